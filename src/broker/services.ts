import type { Settings } from '../config/settings.ts';

/** A part of the broker that runs for as long as one opening of the store. */
interface Service<OwnSettings> {
  /** Called once all services have been added, and again at each reload. */
  configure?(settings: OwnSettings): void;
  /** Also called after the store has failed. */
  close(): void | Promise<void>;
}

/** Configures services in the order they were added, and stops them all together. */
export class Services {
  private readonly all: Required<Service<Settings>>[] = [];

  /** `select` picks the service's own settings, if it has any. */
  add<Own, Added>(service: Added & Service<Own>, select?: (settings: Settings) => Own): Added {
    this.all.push({
      configure: (settings) => select && service.configure?.(select(settings)),
      close: () => service.close(),
    });
    return service;
  }

  configure(settings: Settings): void {
    for (const service of this.all) service.configure(settings);
  }

  async close(): Promise<void> {
    const lastFirst = this.all.splice(0).toReversed();
    await Promise.all(lastFirst.map(async (service) => service.close()));
  }
}
