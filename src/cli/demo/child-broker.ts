import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import { createInterface } from 'node:readline';
import * as v from 'valibot';
import { askBroker } from '../../admin/control-socket.ts';
import { withoutOverrides } from '../../config/overrides.ts';
import { parseAddress } from '../../host/address.ts';
import { selfCommand } from '../../host/executable.ts';

const statusSchema = v.object({
  listeners: v.array(v.object({ protocol: v.string(), address: v.string() })),
  upstreams: v.array(v.object({ queued: v.number() })),
});

/** This same program, run as a broker in a process of its own so that it can really be killed. */
export class ChildBroker {
  private child: ChildProcess | undefined;

  constructor(
    readonly name: string,
    private readonly directory: string,
    private readonly flags: readonly string[],
  ) {}

  private get configFile(): string {
    return `${this.directory}.toml`;
  }

  async start(): Promise<void> {
    await writeFile(this.configFile, '', { flag: 'a' });
    const { command, args } = selfCommand();
    const run = ['run', '--name', this.name, '--data', this.directory, ...this.flags];
    run.push('--config', this.configFile);
    // The user's own settings must not send the demonstration's messages anywhere.
    const env = withoutOverrides(process.env);
    const child = spawn(command, [...args, ...run], { env, stdio: ['ignore', 'ignore', 'pipe'] });
    this.child = child;

    await new Promise<void>((resolve, reject) => {
      let lastLine = '';
      createInterface(child.stderr).on('line', (line) => {
        lastLine = line;
        if (line.includes('Holdfast is ready')) resolve();
      });
      child.on('error', reject);
      child.on('close', () => reject(new Error(`the ${this.name} did not start: ${lastLine}`)));
    });
  }

  async reconfigure(toml: string): Promise<void> {
    await writeFile(this.configFile, toml);
    await askBroker(this.directory, { command: 'reload' });
  }

  async status(): Promise<v.InferOutput<typeof statusSchema>> {
    return v.parse(statusSchema, (await askBroker(this.directory, { command: 'status' })).data);
  }

  async port(protocol: string): Promise<number> {
    const { listeners } = await this.status();
    const listener = listeners.find((candidate) => candidate.protocol === protocol);
    return parseAddress(listener?.address ?? '').port;
  }

  async kill(): Promise<void> {
    const { child } = this;
    if (child?.exitCode !== null || child.signalCode !== null) return;
    const exited = once(child, 'exit');
    child.kill('SIGKILL');
    await exited;
  }
}
