import { createCipheriv, createHash } from 'node:crypto';
import type { Host } from '../../host/host.ts';

export const MAX_SESSIONS = 256;
export const MAX_SESSIONS_OF_USER = 16;
export const SESSION_LIFE_MS = 12 * 3_600_000;
export const SESSION_IDLE_MS = 30 * 60_000;

const TOKEN_BYTES = 32;

interface Session {
  readonly user: string;
  readonly sealedPassword: Buffer;
  readonly endsAt: number;
  usedAt: number;
}

/**
 * Logins that a cookie stands for. A session gives back the password that began it, to be checked
 * afresh at each request, so it cannot outlast that password or its user. The password is kept
 * encrypted under the token, and only the client keeps the token.
 */
export class Sessions {
  /** Oldest first. */
  private readonly byDigest = new Map<string, Session>();

  constructor(private readonly host: Pick<Host, 'clock' | 'random'>) {}

  /** Returns the token. */
  begin(user: string, password: Buffer): string {
    this.makeRoomFor(user);
    const token = this.host.random.id(TOKEN_BYTES);
    const now = this.host.clock.monotonic();
    this.byDigest.set(digestOf(token), {
      user,
      sealedPassword: cipher(token, password),
      endsAt: now + SESSION_LIFE_MS,
      usedAt: now,
    });
    return token;
  }

  resume(token: string): { user: string; password: Buffer } | undefined {
    const session = this.byDigest.get(digestOf(token));
    if (session === undefined || this.isOver(session)) return undefined;
    session.usedAt = this.host.clock.monotonic();
    return { user: session.user, password: cipher(token, session.sealedPassword) };
  }

  end(token: string): void {
    this.byDigest.delete(digestOf(token));
  }

  /** A user who logs in again and again displaces their own sessions, not other people's. */
  private makeRoomFor(user: string): void {
    for (const [digest, session] of this.byDigest) {
      if (this.isOver(session)) this.byDigest.delete(digest);
    }
    const all = [...this.byDigest];
    const own = all.filter(([, session]) => session.user === user);
    if (own.length < MAX_SESSIONS_OF_USER && all.length < MAX_SESSIONS) return;
    const oldest = own[0] ?? all[0];
    if (oldest !== undefined) this.byDigest.delete(oldest[0]);
  }

  private isOver({ endsAt, usedAt }: Session): boolean {
    return this.host.clock.monotonic() >= Math.min(endsAt, usedAt + SESSION_IDLE_MS);
  }
}

function digestOf(token: string): string {
  return createHash('sha256').update(token).digest('base64');
}

/** Encrypts and decrypts alike. A key is used for one text, so the counter may start from zero. */
function cipher(token: string, text: Buffer): Buffer {
  return createCipheriv('aes-256-ctr', Buffer.from(token, 'hex'), Buffer.alloc(16)).update(text);
}
