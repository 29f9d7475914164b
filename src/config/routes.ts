import { speaks } from '../channels/definition.ts';
import { checkDownlink } from '../channels/native/downlink-routes.ts';
import { MAX_DOWNLINK_ROUTES } from '../channels/native/frames.ts';
import { PROFILES } from '../channels/profiles.ts';
import { describeError } from '../host/errors.ts';
import {
  gatewayQueueName,
  rewriteProblem,
  type RouteRule,
  type RouteTerms,
  upstreamQueueName,
} from '../manager/index.ts';
import { filterProblem } from '../message/topic.ts';
import {
  LOCAL_QUEUE_NAME,
  NAME_RULE,
  OBJECT_NAME,
  QUEUE_NAME_RULE,
  suggestion,
} from '../schema/fields.ts';
import type { ConfigFile } from './schema.ts';
import type { Source } from './source.ts';
import type { UpstreamEntry } from './upstreams.ts';

type Entry = ConfigFile['route'][number];
type Complain = (key: keyof Entry, text: string) => void;

interface Routing {
  /** The routes that run here. */
  readonly rules: RouteRule[];
  /** The routes that each upstream is asked to run for us. */
  readonly downlinks: Map<string, RouteTerms[]>;
}

/** An upstream that no route leads to gets everything, unless it says `forward_all = false`. */
export function readRoutes(
  source: Source,
  upstreams: readonly UpstreamEntry[],
  brokerName: string,
): Routing {
  const names = upstreams.map(({ name }) => name);
  const rules: RouteRule[] = [];
  const downlinks = new Map(names.map((name): [string, RouteTerms[]] => [name, []]));
  const seen = new Set<string>();

  for (const [index, entry] of source.file.route.entries()) {
    const complain: Complain = (key, text) => source.complain(['route', index, key], text);
    const terms = termsOf(entry, entry.name ?? `route-${index + 1}`, brokerName, complain);
    if (seen.has(terms.name)) complain('name', 'must be unique');
    seen.add(terms.name);

    if (entry.from === undefined) {
      rules.push({ ...terms, to: destinationsOf(entry, names, complain) });
      continue;
    }
    const downlink = downlinks.get(entry.from);
    const upstream = upstreams.find(({ name }) => name === entry.from);
    if (entry.to !== undefined) complain('to', 'cannot go with from: what comes down is published');
    if (downlink === undefined || upstream === undefined) {
      complain('from', `is not an upstream; ${suggestion(entry.from, names)}`);
    } else {
      downlink.push(terms);
      checkNewest(downlink, upstream, complain);
    }
  }

  for (const { name, forward_all } of upstreams) {
    const queue = upstreamQueueName(name);
    if (forward_all ?? !rules.some(({ to }) => to.includes(queue))) {
      rules.push({ name: `${name}:all`, filter: '#', to: [queue] });
    }
  }
  return { rules, downlinks };
}

/** Complains only if it is the newest route that puts an upstream's downlink past a limit. */
function checkNewest(
  downlink: readonly RouteTerms[],
  from: UpstreamEntry,
  complain: Complain,
): void {
  const allowed = from.profile === undefined ? Infinity : PROFILES[from.profile].maxSubscriptions;
  const most = Math.min(MAX_DOWNLINK_ROUTES, allowed);
  if (downlink.length === most + 1) complain('from', `has more than ${most} routes`);
  if (downlink.at(-1)?.latestOnly && speaks(from, 'mqtt', 'amqp')) {
    complain(
      'latest_only',
      'needs a Holdfast hub: the queue that it would thin is at the upstream',
    );
  }
  if (!speaks(from, 'native') || hubRefusal(downlink.slice(0, -1)) !== undefined) return;
  const refusal = hubRefusal(downlink);
  if (refusal !== undefined) complain('from', `would be refused by the hub: ${refusal}`);
}

function hubRefusal(downlink: readonly RouteTerms[]): string | undefined {
  try {
    checkDownlink(downlink);
    return undefined;
  } catch (error) {
    return describeError(error);
  }
}

function termsOf(entry: Entry, name: string, brokerName: string, complain: Complain): RouteTerms {
  const filter = entry.topic.replaceAll('{name}', brokerName);
  const rewrite = entry.rewrite?.replaceAll('{name}', brokerName);
  const topicFault = filterProblem(filter);
  const rewriteFault = rewrite === undefined ? undefined : rewriteProblem(rewrite, filter);
  if (topicFault !== undefined) complain('topic', `is not a topic filter: ${topicFault}`);
  if (rewriteFault !== undefined) complain('rewrite', `is not a topic: ${rewriteFault}`);

  for (const key of ['value', 'max_silence'] as const) {
    if (entry[key] === undefined || entry.on_change || entry.deadband !== undefined) continue;
    complain(key, 'has no effect without deadband or on_change');
  }
  return {
    name,
    filter,
    selector: entry.selector,
    rewrite,
    priority: entry.priority,
    timeToLiveMs: entry.ttl,
    onChange: entry.on_change,
    deadband: entry.deadband,
    value: entry.value,
    maxSilenceMs: entry.max_silence,
    minIntervalMs: entry.min_interval,
    latestOnly: entry.latest_only,
  };
}

function destinationsOf(entry: Entry, upstreams: readonly string[], complain: Complain): string[] {
  const written = entry.to ?? upstreams;
  if (written.length === 0) complain('to', 'is missing, and there is no upstream to assume');

  const queues = written.map((destination) => {
    const [, kind = 'upstream', name = ''] =
      /^(?:(upstream|queue|gateway):)?(.*)$/s.exec(destination) ?? [];
    if (kind === 'queue') {
      if (!LOCAL_QUEUE_NAME.test(name)) complain('to', `has a queue name that ${QUEUE_NAME_RULE}`);
      return name;
    }
    if (kind === 'gateway') {
      if (!OBJECT_NAME.test(name)) complain('to', `has a gateway name that ${NAME_RULE}`);
      return gatewayQueueName(name);
    }
    if (!upstreams.includes(name)) {
      const others = 'For a queue write "queue:NAME", and for a gateway "gateway:NAME"';
      complain(
        'to',
        `has ${name}, which is not an upstream (${suggestion(name, upstreams)}). ${others}`,
      );
    }
    return upstreamQueueName(name);
  });
  return [...new Set(queues)];
}
