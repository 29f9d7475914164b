import { isDeepStrictEqual } from 'node:util';
import type { ClientManager } from '../../manager/index.ts';
import { Port } from './port.ts';
import type { SerialSettings } from './settings.ts';
import type { SerialStatus } from './status.ts';
import { subscribePorts } from './subscriptions.ts';

/** The configured serial ports. Neither the addon nor a protocol is loaded until there is one. */
export class SerialPorts {
  private ports: readonly Port[] = [];
  /** Settles when every port that has been retired has let go of its device. */
  private released = Promise.resolve();

  constructor(
    private readonly manager: ClientManager,
    private readonly dataDirectory: string,
  ) {}

  /** A port whose settings are unchanged stays open: opening it again would reset an Arduino. */
  configure(settings: readonly SerialSettings[]): void {
    const { manager, dataDirectory } = this;
    const kept = settings.map((wanted) => {
      return this.ports.find((port) => isDeepStrictEqual(port.settings, wanted));
    });
    this.retire(this.ports.filter((port) => !kept.includes(port)));
    subscribePorts(manager, settings);
    this.ports = settings.map((wanted, index) => {
      return kept[index] ?? new Port(manager, wanted, dataDirectory, this.released);
    });
  }

  status(): SerialStatus[] {
    return this.ports.map((port) => structuredClone(port.status));
  }

  close(): Promise<void> {
    this.retire(this.ports);
    this.ports = [];
    return this.released;
  }

  private retire(ports: readonly Port[]): void {
    const closing = ports.map((port) => port.close());
    this.released = Promise.all([this.released, ...closing]).then(() => undefined);
  }
}
