import type { SerialSettings } from '../listeners/serial/settings.ts';
import type { Source } from './source.ts';

const DEFAULT_BAUD = 115_200;

export function serialSettings(source: Source): SerialSettings[] {
  const ports = source.file.serial.map((entry): SerialSettings => {
    return {
      name: entry.name,
      path: source.resolve(entry.path),
      baud: entry.baud ?? DEFAULT_BAUD,
      mode: entry.mode ?? 'line',
      prefix: entry.prefix ?? `serial/${entry.name}`,
      identity: { user: entry.user ?? entry.name, clientId: entry.name },
      commands: entry.commands ?? [],
    };
  });

  for (const [index, port] of ports.entries()) {
    for (const key of ['name', 'path'] as const) {
      const first = ports.findIndex((other) => other[key] === port[key]);
      if (first < index) source.complain(['serial', index, key], 'must be unique');
    }
    if (port.mode === 'line' && port.commands.length > 0) {
      source.complain(['serial', index, 'commands'], 'needs mode = "framed"');
    }
  }
  return ports;
}
