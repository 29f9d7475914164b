import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { askBroker } from '../../src/admin/control-socket.ts';
import { eventually } from './eventually.js';
import { lastingPort } from './ports.js';

export const ANY_PORT = '127.0.0.1:0';

/** The program under test: the npm bundle, or the single binary that HOLDFAST_BINARY names. */
export const PROGRAM = process.env.HOLDFAST_BINARY
  ? [resolve(process.env.HOLDFAST_BINARY)]
  : [process.execPath, new URL('../../dist/holdfast.cjs', import.meta.url).pathname];

/** Tests name the authorities that they need, and Node takes long to read others at each start. */
const isInherited = (name) => !name.startsWith('HOLDFAST_') && name !== 'NODE_EXTRA_CA_CERTS';

function launch(args, { program = PROGRAM, env = {}, cwd }) {
  const inherited = Object.entries(process.env).filter(([name]) => isInherited(name));
  const [command, ...first] = program;
  return spawn(command, [...first, ...args], {
    cwd,
    env: { ...Object.fromEntries(inherited), ...env },
  });
}

/** Runs one command to its end: `{ code, stdout, stderr }`. */
export async function holdfast(args, { input = '', timeoutMs = 100_000, ...options } = {}) {
  const child = launch(args, options);
  const output = { stdout: [], stderr: [] };
  for (const name of ['stdout', 'stderr'])
    child[name].on('data', (data) => output[name].push(data));
  child.stdin.on('error', () => {}).end(input);
  const timer = setTimeout(() => child.kill('SIGKILL'), timeoutMs);
  const [code] = await once(child, 'close');
  clearTimeout(timer);
  const [stdout, stderr] = [output.stdout, output.stderr].map((data) => Buffer.concat(data));
  return { code, stdout: stdout.toString(), stderr: stderr.toString() };
}

/**
 * `holdfast run` in a process of its own, with a folder of its own; both go when the test ends.
 * Ports are chosen at the first start and kept for the later ones.
 *
 * Options: `name`, `config` (the text of a TOML file), `flags`, `listen` (protocols that get a free
 * port by flag), `data` (another directory), and `program`, `env` and `cwd` for the process.
 */
export class BrokerProcess {
  /** Every line that it has logged, parsed. */
  log = [];
  /** The first port of each protocol. */
  ports = {};

  constructor(
    t,
    { name = 'gateway', listen = ['mqtt'], flags = [], config, data, ...options } = {},
  ) {
    this.directory = mkdtempSync(join(tmpdir(), 'holdfast-'));
    Object.assign(this, { name, listen, flags, options });
    this.data = data ?? join(this.directory, 'data');
    if (config !== undefined) this.writeConfig(config);
    t.teardown(async () => {
      await this.kill();
      if (t.passed === false) t.log(name, this.log.slice(-15));
      rmSync(this.directory, { recursive: true, force: true });
    });
  }

  writeConfig(text) {
    this.configFile = join(this.directory, 'holdfast.toml');
    writeFileSync(this.configFile, text);
  }

  async start() {
    const args = ['run', '--name', this.name, '--data', this.data, '--log-format', 'json'];
    if (this.configFile) args.push('--config', this.configFile);
    for (const protocol of ['mqtt', 'amqp', 'http', 'channel']) {
      if (this.listen.includes(protocol)) {
        args.push(`--${protocol}`, `127.0.0.1:${this.ports[protocol] ?? lastingPort()}`);
      } else if (!this.options.listenersInConfig?.includes(protocol)) {
        args.push(`--${protocol}`, 'off');
      }
    }
    this.child = launch([...args, ...this.flags], this.options);
    this.exited = once(this.child, 'close');

    const from = this.log.length;
    await new Promise((ready, fail) => {
      createInterface(this.child.stderr).on('line', (line) => {
        const entry = line.startsWith('{') ? JSON.parse(line) : { msg: line };
        this.log.push(entry);
        if (entry.msg === 'Holdfast is ready') ready();
      });
      const said = () => this.log.slice(from).map((entry) => JSON.stringify(entry));
      this.exited.then(() => fail(new Error(`${this.name} exited:\n${said().join('\n')}`)), fail);
    });
    this.listeners = this.log
      .slice(from)
      .filter(({ msg }) => msg === 'listening')
      .map((entry) => ({ ...entry, port: Number(entry.address.split(':').at(-1)) }));
    for (const { protocol, port } of this.listeners.toReversed()) this.ports[protocol] = port;
    return this;
  }

  /** Resolves to the exit code, which is null if the signal killed it. */
  async kill(signal = 'SIGKILL') {
    this.child?.kill(signal);
    return (await this.exited)?.[0];
  }

  stop() {
    return this.kill('SIGTERM');
  }

  async restart(signal = 'SIGKILL') {
    await this.kill(signal);
    return this.start();
  }

  /** What `holdfast status --json` would print, without the cost of a process. */
  async status() {
    return (await askBroker(this.data, { command: 'status' })).data;
  }

  /** Resolves to the first status that satisfies `condition`. */
  until(condition) {
    return eventually(async () => {
      const status = await this.status();
      return status.state === 'running' && condition(status) && status;
    }, `the status of ${this.name} satisfies ${condition}`);
  }

  /** Resolves once its upstreams have confirmed everything. */
  drained() {
    return this.until(({ upstreams }) => upstreams.every(({ queued }) => queued === 0));
  }

  logged(msg) {
    return eventually(() => this.log.find((entry) => entry.msg === msg), `"${msg}" is logged`);
  }

  /** Runs a command against this broker's data directory. */
  command(args, options) {
    return holdfast([...args, '--data', this.data], { ...this.options, ...options });
  }
}

export function startBroker(t, options) {
  return new BrokerProcess(t, options).start();
}

export function startHub(t, options) {
  return startBroker(t, { name: 'hub', listen: ['mqtt', 'channel'], ...options });
}

/** A gateway that forwards everything to a loopback port. */
export function startGateway(t, port, { flags = [], ...options } = {}) {
  return startBroker(t, { ...options, flags: ['--upstream', `hf://127.0.0.1:${port}`, ...flags] });
}

/** Fails the test unless received + copies = delivered + queued + dropped. */
export function assertAccountsAddUp(t, { messages }) {
  const { received, copies, delivered, queued, dropped } = messages;
  const droppedInAll = Object.values(dropped).reduce((sum, count) => sum + count, 0);
  t.is(received + copies, delivered + queued + droppedInAll, JSON.stringify(messages));
}
