/** Keys and indexes, from the top of the file down. */
export type KeyPath = readonly (string | number)[];

export interface Problem {
  readonly path: KeyPath;
  /** The words that follow the key's name: "must be …". */
  readonly text: string;
}

/** The configuration cannot be used. The message has a line for each fault, saying where it is. */
export class ConfigError extends Error {
  override readonly name = 'ConfigError';

  /** Some messages quote a value, and a URL written under the wrong key may hold a password. */
  constructor(message: string) {
    super(withoutCredentials(message));
  }
}

/** `text` with the user and password taken out of any URL in it. */
export function withoutCredentials(text: string): string {
  return text.replace(/:\/\/.{0,2000}@/g, '://…@');
}
