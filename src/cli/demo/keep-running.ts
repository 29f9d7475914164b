import { setTimeout as sleep } from 'node:timers/promises';
import type { ChildBroker } from './child-broker.ts';
import type { Collector, Sensor } from './clients.ts';
import type { Uplink } from './uplink.ts';

const PUBLISH_EVERY_MS = 200;
const LINK_UP_MS = 50_000;
const LINK_DOWN_MS = 25_000;

/** The link is made slow, so that a backlog takes long enough to drain to be watched. */
const GATEWAY_CONFIG = `
[[upstream]]
name = "hub"
compression = false
bandwidth = "10 kB/s"
max_retry_delay = "2s"
max_bytes = "50 MB"
budget = { bytes = "2 GB", per = "day" }

[[route]]
name = "hot"
topic = "sensors/#"
selector = "payload.temp > 24"
priority = 9

[[route]]
name = "readings"
topic = "sensors/#"
`;

export interface Site {
  readonly hub: ChildBroker;
  readonly gateway: ChildBroker;
  readonly uplink: Uplink;
  readonly collector: Collector;
  readonly sensors: readonly Sensor[];
}

/** Keeps the site at work, with a link that comes and goes, until `signal` ends it. */
export async function keepRunning(
  site: Site,
  say: (line: string) => void,
  signal: AbortSignal,
): Promise<void> {
  const { hub, gateway, uplink } = site;
  const hubUrl = `http://127.0.0.1:${await hub.port('http')}`;
  await gateway.reconfigure(GATEWAY_CONFIG);
  await sendDeadLetter(hubUrl);

  say(`\nThe gateway's console:  http://127.0.0.1:${await gateway.port('http')}`);
  say(`The hub's console:      ${hubUrl}`);
  say('The sensors go on publishing, and the link drops now and then. Press Ctrl-C to stop.');
  while (!signal.aborted) {
    await publishFor(LINK_UP_MS, site, signal);
    uplink.cut();
    await publishFor(LINK_DOWN_MS, site, signal);
    uplink.restore();
  }
}

/** Sends a message to a queue that the gateway lacks, so that the console shows a dead letter. */
async function sendDeadLetter(hubUrl: string): Promise<void> {
  const response = await fetch(
    `${hubUrl}/ibmmq/rest/v2/messaging/qmgr/gateway/queue/VALVES/message`,
    {
      method: 'POST',
      headers: { 'content-type': 'application/json', 'ibm-mq-rest-csrf-token': 'demo' },
      body: JSON.stringify({ valve: 3, open: true }),
    },
  );
  if (!response.ok) throw new Error(`the hub refused a message: ${await response.text()}`);
}

async function publishFor(ms: number, site: Site, signal: AbortSignal): Promise<void> {
  // Nothing is audited from here on, and the records would grow for ever.
  for (const client of [site.collector, ...site.sensors]) client.forget();
  const end = performance.now() + ms;
  while (!signal.aborted && performance.now() < end) {
    for (const sensor of site.sensors) sensor.publish();
    await sleep(PUBLISH_EVERY_MS);
  }
}
