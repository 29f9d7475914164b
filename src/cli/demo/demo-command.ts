import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { formatCount } from '../../admin/text-table.ts';
import { ChildBroker } from './child-broker.ts';
import { Collector, Sensor } from './clients.ts';
import { type Site, keepRunning } from './keep-running.ts';
import { Uplink } from './uplink.ts';

const SENSORS = 10;
const PUBLISH_EVERY_MS = 5;
const STAGE_MS = 1500;
const TIMEOUT_MS = 60_000;
const ANY_PORT = '127.0.0.1:0';

function say(line: string): void {
  process.stdout.write(`${line}\n`);
}

/** `holdfast demo`: a hub, a gateway and sensors, through a cut link and a killed gateway. */
export async function demoCommand(flags: { stay?: boolean }): Promise<void> {
  const directory = await mkdtemp(join(tmpdir(), 'holdfast-demo-'));
  const interruption = new AbortController();
  const interrupt = (): void => interruption.abort();
  void once(process, 'SIGINT').then(interrupt);
  void once(process, 'SIGTERM').then(interrupt);

  const demo = new Demo(directory, flags.stay ? ANY_PORT : 'off', interruption.signal);
  try {
    const site = await demo.run();
    if (flags.stay) await keepRunning(site, say, interruption.signal);
  } finally {
    await demo.cleanUp();
    await rm(directory, { recursive: true, force: true });
  }
}

class Demo {
  private readonly sensors = Array.from({ length: SENSORS }, (_, n) => new Sensor(`s${n + 1}`));
  private readonly cleanUps: (() => unknown)[] = [];

  constructor(
    private readonly directory: string,
    private readonly httpAddress: string,
    private readonly signal: AbortSignal,
  ) {}

  async run(): Promise<Site> {
    const hub = await this.startBroker('hub', ['--channel', ANY_PORT]);
    const uplink = new Uplink(await hub.port('channel'));
    const collector = new Collector(await hub.port('mqtt'));
    this.cleanUps.push(() => [uplink, collector, ...this.sensors].map((part) => part.close()));
    await this.until(() => collector.subscribed);
    const upstream = `hf://127.0.0.1:${await uplink.open()}`;
    const gateway = await this.startBroker('gateway', ['--upstream', upstream]);
    const report = (stage: string): Promise<void> => this.report(stage, gateway, collector);

    say(`${SENSORS} sensors publish over MQTT to a gateway, which forwards to a hub.\n`);
    say(row('', 'acknowledged', 'on the gateway', 'at the hub'));
    await this.connectSensors(gateway);
    await this.publish();
    await report('The link is up');

    uplink.cut();
    await this.publish();
    await report('The link is cut');

    await Promise.all([this.publish(), sleep(STAGE_MS / 2).then(() => gateway.kill())]);
    await gateway.start();
    await report('SIGKILL in mid-stream, and a restart');

    await this.connectSensors(gateway);
    await this.publish();
    await this.until(() => this.sensors.every((sensor) => !sensor.isWaiting));
    await report('The link is still down');

    uplink.restore();
    await this.until(async () => (await backlogOf(gateway)) === 0);
    await this.until(() => collector.missingFrom(this.sensors) === 0);
    await report('The link is back');
    this.conclude(collector);
    return { hub, gateway, uplink, collector, sensors: this.sensors };
  }

  async cleanUp(): Promise<void> {
    for (const cleanUp of this.cleanUps) await cleanUp();
  }

  private get acknowledged(): number {
    return this.sensors.reduce((sum, sensor) => sum + sensor.acknowledged.length, 0);
  }

  private conclude(collector: Collector): void {
    const { duplicates, outOfOrder, received } = collector;
    const lost = collector.missingFrom(this.sensors);
    const unacknowledged = received - (this.acknowledged - lost);
    say(
      `\n${formatCount(this.acknowledged)} readings acknowledged: ${lost} lost, ` +
        `${duplicates} duplicated, ${outOfOrder} out of order.`,
    );
    if (unacknowledged > 0) {
      say(
        `${unacknowledged} more arrived that the gateway had stored, but died before it could say so.`,
      );
    }
    if (this.acknowledged === 0 || lost + duplicates + outOfOrder > 0) {
      throw new Error('not every reading arrived once and in order');
    }
  }

  private async startBroker(name: string, flags: string[]): Promise<ChildBroker> {
    const listeners = ['--mqtt', ANY_PORT, '--amqp', 'off', '--http', this.httpAddress];
    const broker = new ChildBroker(name, join(this.directory, name), [...listeners, ...flags]);
    this.cleanUps.push(() => broker.kill());
    await broker.start();
    return broker;
  }

  private async connectSensors(gateway: ChildBroker): Promise<void> {
    const port = await gateway.port('mqtt');
    for (const sensor of this.sensors) sensor.connect(port);
  }

  private async publish(): Promise<void> {
    for (const end = performance.now() + STAGE_MS; performance.now() < end;) {
      await sleep(PUBLISH_EVERY_MS, undefined, { signal: this.signal });
      for (const sensor of this.sensors) sensor.publish();
    }
  }

  /** Waits for `condition`. A timeout is not an error here: the final counts show what went wrong. */
  private async until(condition: () => boolean | Promise<boolean>): Promise<void> {
    const end = performance.now() + TIMEOUT_MS;
    while (!(await condition()) && performance.now() < end) {
      await sleep(50, undefined, { signal: this.signal });
    }
  }

  private async report(stage: string, gateway: ChildBroker, collector: Collector): Promise<void> {
    const backlog = await backlogOf(gateway);
    say(row(stage, ...[this.acknowledged, backlog, collector.received].map(formatCount)));
  }
}

async function backlogOf(gateway: ChildBroker): Promise<number> {
  const { upstreams } = await gateway.status();
  return upstreams.reduce((sum, { queued }) => sum + queued, 0);
}

function row(stage: string, ...cells: string[]): string {
  return stage.padEnd(36) + cells.map((cell) => cell.padStart(15)).join('');
}
