import { HttpError } from './http-error.ts';

/** Something that all requests draw on and give back, such as memory or places to wait. */
export class Quota {
  private used = 0;

  constructor(
    private readonly limit: number,
    private readonly shortage: string,
  ) {}

  /**
   * Returns the function that gives the amount back. A lone request may exceed the limit, or the
   * largest message could never pass.
   * @throws HttpError
   */
  take(amount: number): () => void {
    if (amount > 0 && this.used > 0 && this.used + amount > this.limit) {
      throw new HttpError(503, this.shortage, { 'retry-after': '1' });
    }
    this.used += amount;
    return () => {
      this.used -= amount;
    };
  }
}
