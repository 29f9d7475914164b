import { once } from 'node:events';
import { Broker } from '../../broker/broker.ts';
import { findDataDirectory, loadSettings } from '../../config/load.ts';
import type { Settings } from '../../config/settings.ts';
import { describeError } from '../../host/errors.ts';
import { keepHeapSmall } from '../../host/heap.ts';
import { type Host, systemHost } from '../../host/host.ts';
import { LogWriter } from '../../host/log-writer.ts';
import { findServiceManager } from '../../host/service-manager.ts';
import { Watchdog } from '../../host/watchdog.ts';
import type { Flags } from '../flags.ts';
import { BrokerHealth } from './broker-health.ts';

/** Everything acknowledged is already on disk, so a stop that hangs can simply be cut short. */
const STOP_TIMEOUT_MS = 20_000;

/** `holdfast run`: serves until SIGTERM or SIGINT, and reloads on SIGHUP. */
export async function runCommand(flags: Flags): Promise<void> {
  process.umask(0o077);
  const log = new LogWriter({ level: 'info', format: 'text' }, process.stderr);
  process.on('uncaughtException', (error) => {
    log.error({ cause: describeError(error), stack: error.stack }, 'stopping on an internal error');
    process.exit(1);
  });

  const stopSignal = Promise.race([once(process, 'SIGTERM'), once(process, 'SIGINT')]);
  await keepHeapSmall();
  const host = systemHost(log);
  const health = new BrokerHealth(() => findDataDirectory(flags, process.env));
  const systemd = findServiceManager(process.env);
  const watchdog = systemd && new Watchdog(systemd, health, host);
  const starting = loaderFor(flags, host).then((load) => {
    return Broker.start({ load, onApplied: (settings) => (log.settings = settings.log) }, host);
  });
  // The broker logs a reload that fails.
  process.on(
    'SIGHUP',
    () => void starting.then((broker) => broker.reload()).catch(() => undefined),
  );

  let broker: Broker;
  try {
    broker = await starting;
    health.broker = broker;
    watchdog?.announceReady();
    await stopSignal;
  } finally {
    watchdog?.stop();
  }
  log.info({}, 'stopping');
  setTimeout(() => {
    log.error({}, 'the disk did not answer in time; stopping without it');
    process.exit(1);
  }, STOP_TIMEOUT_MS).unref();
  await broker.stop();
  log.info({}, 'stopped');
}

async function loaderFor(flags: Flags, host: Host): Promise<() => Settings> {
  if (typeof flags.nameFile !== 'string') return () => loadSettings(flags, process.env);
  const { loaderForDevice } = await import('../../provision/device-name.ts');
  return loaderForDevice(flags.nameFile, flags, process.env, host);
}
