/** `doubting`: MQTT 5 got no answer. `checking`: 3.1.1 did, so MQTT 5 gets one more try. */
type Stage = 'untried' | 'doubting' | 'checking' | 'settled-on-5' | 'settled-on-4';

/**
 * Which MQTT to speak to one address. Some older brokers hang up on MQTT 5 without a word, just as
 * a bad link does, so silence counts only if it comes on both sides of a good 3.1.1 login.
 * Each method returns whether to dial again at once.
 */
export class VersionChoice {
  private stage: Stage = 'untried';

  constructor(private readonly fixed: 4 | 5 | undefined) {}

  get version(): 4 | 5 {
    return this.fixed ?? (this.stage === 'doubting' || this.stage === 'settled-on-4' ? 4 : 5);
  }

  accepted(): boolean {
    if (this.fixed !== undefined) return false;
    if (this.version === 5) this.stage = 'settled-on-5';
    else if (this.stage === 'doubting') this.stage = 'checking';
    return this.stage === 'checking';
  }

  /** The broker has said that it does not speak this version. */
  unsupported(): boolean {
    if (this.fixed !== undefined) return false;
    this.stage = this.version === 5 ? 'settled-on-4' : 'untried';
    return this.stage === 'settled-on-4';
  }

  /** The connection ended before any CONNACK. */
  unanswered(): boolean {
    if (this.fixed !== undefined) return false;
    if (this.stage === 'checking') return this.unsupported();
    if (this.stage === 'untried') this.stage = 'doubting';
    else if (this.stage === 'doubting') this.stage = 'untried';
    return false;
  }
}
