import * as v from 'valibot';
import { endpoint, heartbeat } from '../channels/definition.ts';
import { filePath, listOf, objectName, oneOf } from '../schema/fields.ts';
import { ConfigError } from './config-error.ts';
import { listenAddress, logFormat, logLevel } from './schema.ts';

const TRUE_WORDS = ['true', '1', 'yes', 'on'];
const FALSE_WORDS = ['false', '0', 'no', 'off'];

const switchWord = v.pipe(
  v.unknown(),
  v.transform((input) => String(input).toLowerCase()),
  oneOf([...TRUE_WORDS, ...FALSE_WORDS]),
  v.transform((word) => TRUE_WORDS.includes(String(word))),
);

/** Each is a flag (`--log-level`) and a variable (`HOLDFAST_LOG_LEVEL`). */
const overridesSchema = v.partial(
  v.object({
    config: filePath,
    data: filePath,
    name: objectName,
    upstream: listOf(endpoint),
    heartbeat,
    allowAnonymous: switchWord,
    keepStoreFormat: switchWord,
    mqtt: listenAddress,
    amqp: listenAddress,
    http: listenAddress,
    channel: listenAddress,
    mqi: listenAddress,
    logLevel,
    logFormat,
  }),
);

export type Overrides = v.InferOutput<typeof overridesSchema>;
export type Flags = Readonly<Record<string, unknown>>;
export type Environment = Readonly<Record<string, string | undefined>>;

const VARIABLE_PREFIX = 'HOLDFAST_';

const flagFor = (key: string): string => `--${key.replace(/[A-Z]/g, '-$&').toLowerCase()}`;
const variableFor = (key: string): string =>
  VARIABLE_PREFIX + key.replace(/[A-Z]/g, '_$&').toUpperCase();

/** The environment without the variables that were meant for `holdfast run`. */
export function withoutOverrides(environment: Environment): Environment {
  const others = Object.entries(environment).filter(([key]) => !key.startsWith(VARIABLE_PREFIX));
  return Object.fromEntries(others);
}

/**
 * What the command line and the environment say, flags first.
 * @throws ConfigError naming the flag or variable at fault
 */
export function readOverrides(flags: Flags, environment: Environment): Overrides {
  const given: Record<string, unknown> = {};
  for (const key of Object.keys(overridesSchema.entries)) {
    const variable = environment[variableFor(key)]?.trim() || undefined;
    given[key] = flags[key] ?? (key === 'upstream' ? variable?.split(/\s+/) : variable);
  }

  const result = v.safeParse(overridesSchema, given);
  if (result.success) return result.output;
  const lines = result.issues.map((issue) => {
    const key = String(issue.path?.[0].key);
    return `${flags[key] === undefined ? variableFor(key) : flagFor(key)}: ${issue.message}`;
  });
  throw new ConfigError(lines.join('\n'));
}
