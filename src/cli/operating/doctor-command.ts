import * as v from 'valibot';
import { askBroker, NotRunningError } from '../../admin/control-socket.ts';
import { checkCertificates } from '../../admin/doctor/certificates.ts';
import { checkClock } from '../../admin/doctor/clock.ts';
import { checkDisk } from '../../admin/doctor/disk.ts';
import {
  type Finding,
  findingsText,
  findingSchema,
  note,
  ok,
  problem,
  within,
} from '../../admin/doctor/finding.ts';
import { checkPort } from '../../admin/doctor/ports.ts';
import { checkEndpoint } from '../../admin/doctor/upstreams.ts';
import { checkWear } from '../../admin/doctor/wear.ts';
import { settleAccess } from '../../config/access.ts';
import { ConfigError } from '../../config/config-error.ts';
import { findDataDirectory, loadSettings } from '../../config/load.ts';
import { readOverrides } from '../../config/overrides.ts';
import type { Settings } from '../../config/settings.ts';
import { errorCode } from '../../host/errors.ts';
import type { Flags } from '../flags.ts';
import { UsageError } from '../usage-error.ts';

const MAX_TIMEOUT_SECONDS = 600;

/** `holdfast doctor`: looks at everything that a broker depends on, and says what to fix. */
export async function doctorCommand(flags: Flags): Promise<void> {
  const seconds = Number(flags.timeout);
  if (!(seconds > 0 && seconds <= MAX_TIMEOUT_SECONDS)) {
    throw new UsageError(`--timeout must be seconds, above 0 and at most ${MAX_TIMEOUT_SECONDS}`);
  }
  const findings = await examine(flags, seconds * 1000);
  const healthy = findings.every(({ level }) => level !== 'problem');
  const text = flags.json ? JSON.stringify({ healthy, findings }, null, 2) : findingsText(findings);
  // Exits explicitly, since a check that timed out may still be keeping the process alive.
  process.stdout.write(`${text}\n`, () => process.exit(healthy ? 0 : 1));
}

async function examine(flags: Flags, timeoutMs: number): Promise<Finding[]> {
  const { config } = readOverrides(flags, process.env);
  const { settings, finding } = readConfiguration(flags, config);
  let directory: string;
  try {
    directory = findDataDirectory(flags, process.env);
  } catch (error) {
    if (error instanceof ConfigError) return [finding];
    throw error;
  }

  const clock = await within(timeoutMs, checkClock(directory, Date.now())).catch(() => {
    return note('clock', 'it was not checked, since the disk does not answer');
  });
  const machine = [...(await checkDisk(directory, timeoutMs)), clock];
  const running = await askRunning(directory, timeoutMs);
  if (running !== undefined) {
    // Without a file, these settings are only the defaults, and may not be the running broker's.
    return [...machine, ...(config === undefined ? [] : [finding]), ...running];
  }
  const stopped = note('broker', 'it is not running, so alarms and MQSC channels were not checked');
  const rest = settings === undefined ? [] : await examineStopped(settings, timeoutMs);
  return [...machine, finding, stopped, ...rest];
}

function readConfiguration(
  flags: Flags,
  file: string | undefined,
): { settings: Settings | undefined; finding: Finding } {
  let settings: Settings | undefined;
  try {
    settings = loadSettings(flags, process.env);
    settleAccess(settings);
    const text = file === undefined ? 'there is no file; the flags are valid' : `${file} is valid`;
    return { settings, finding: ok('configuration', text) };
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    const fix = 'Correct it. Until then the broker will neither start nor reload.';
    return { settings, finding: problem('configuration', error, fix) };
  }
}

/** Resolves to nothing only if it is certain that no broker is running. */
async function askRunning(directory: string, timeoutMs: number): Promise<Finding[] | undefined> {
  try {
    const reply = await within(timeoutMs, askBroker(directory, { command: 'doctor' }));
    if (!reply.ok) throw new Error(reply.text);
    return v.parse(v.array(findingSchema), reply.data);
  } catch (error) {
    if (error instanceof NotRunningError || errorCode(error) === 'ENOTDIR') return undefined;
    const fix = "Run this as the broker's user. If it still fails, read its log and restart it.";
    return [problem('broker', error, fix)];
  }
}

async function examineStopped(
  { name, dataDirectory, manager, listeners, upstreams }: Settings,
  timeoutMs: number,
): Promise<Finding[]> {
  const ports = await Promise.all(listeners.map((listener) => checkPort(listener, timeoutMs)));
  const targets = upstreams.flatMap((settings) => {
    return settings.endpoints.map((endpoint) => ({ name, settings, endpoint, timeoutMs }));
  });
  const links = await Promise.all(targets.map(checkEndpoint));
  // A disk that does not answer has been reported already.
  const wear = await within(timeoutMs, checkWear(dataDirectory, manager)).catch(() => []);
  return [
    ...wear,
    ...ports,
    ...checkCertificates([...listeners, ...upstreams], Date.now()),
    ...links.flat(),
  ];
}
