import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

const SEND_TIMEOUT_MS = 60_000;
/** The time allowed between notifications when the unit has no watchdog. */
const DEFAULT_TIMEOUT_MS = 180_000;

/** systemd, as seen by a service that it started. */
export interface ServiceManager {
  /** How long systemd waits for a notification. */
  readonly timeoutMs: number;
  /** Notifies systemd that the broker is alive, and promises to do so again within `withinMs`. */
  alive(sign: { ready: boolean; withinMs: number }): Promise<void>;
}

/**
 * The service manager that is waiting to hear from this process, if one is. It listens on a Unix
 * datagram socket, which Node cannot open, so its own `systemd-notify` carries each message.
 */
export function findServiceManager(environment: NodeJS.ProcessEnv): ServiceManager | undefined {
  if (!environment.NOTIFY_SOCKET) return undefined;
  const watchdogMs = Number(environment.WATCHDOG_USEC) / 1000;
  const hasWatchdog = watchdogMs > 0;

  return {
    timeoutMs: hasWatchdog ? watchdogMs : DEFAULT_TIMEOUT_MS,
    async alive({ ready, withinMs }) {
      const microseconds = Math.round(withinMs * 1000);
      // Readiness is repeated, since systemd before 246 can miss a message from a short process.
      const fields = [ready ? 'READY=1' : `EXTEND_TIMEOUT_USEC=${microseconds}`];
      if (ready && hasWatchdog) fields.push(`WATCHDOG_USEC=${microseconds}`, 'WATCHDOG=1');
      const options = { env: environment, timeout: SEND_TIMEOUT_MS };
      await promisify(execFile)('systemd-notify', fields, options);
    },
  };
}
