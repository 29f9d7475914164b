import * as v from 'valibot';
import { ConfigError } from '../config/config-error.ts';
import { objectName } from '../schema/fields.ts';

export const PLACEHOLDERS = ['serial', 'mac'] as const;
export type Placeholder = (typeof PLACEHOLDERS)[number];
export type Facts = Partial<Record<Placeholder, string>>;

/** The longest value of each placeholder. A template that is valid with these fits every board. */
export const LONGEST_FACTS = { serial: '0'.repeat(32), mac: '0'.repeat(12) };

/** A name, or a pattern for the names of a fleet, such as `barn-{serial}`. */
export class NameTemplate {
  readonly placeholders: readonly Placeholder[];

  /** @throws ConfigError, naming `source` */
  constructor(
    readonly text: string,
    source: string,
  ) {
    this.placeholders = PLACEHOLDERS.filter((name) => text.includes(`{${name}}`));
    const [issue] = v.safeParse(objectName, this.render(LONGEST_FACTS)).issues ?? [];
    if (issue === undefined) return;
    const placeholders = '{serial} counts as 32 characters and {mac} as 12';
    throw new ConfigError(`${source}: ${issue.message}; ${placeholders}`);
  }

  render(facts: Facts): string {
    return this.placeholders.reduce((name, placeholder) => {
      return name.replaceAll(`{${placeholder}}`, facts[placeholder] ?? '');
    }, this.text);
  }
}
