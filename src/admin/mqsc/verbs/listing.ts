/** What every DISPLAY has in common: choosing rows, choosing their attributes, and the layout. */

import { notFound } from '../language/errors.ts';
import { nameMatcher, type Parameters, refuseValue } from '../language/parameters.ts';
import type { Shown } from '../objects/attribute.ts';
import type { Context } from '../target.ts';
import { readFilter } from './where.ts';

const COLUMN_WIDTH = 40;
const INDENT = '   ';

/** By keyword. An attribute that does not apply is absent. */
export type Row = Readonly<Record<string, Shown | undefined>>;

export interface Listing {
  readonly noun: string;
  /** The attributes that are always shown. The first is the object's name. */
  readonly identity: readonly [string, ...string[]];
  readonly attributes: readonly string[];
  /** Shown for a generic name when nothing is asked for. All of them, if left out. */
  readonly brief?: readonly string[];
  /** The attributes that are written without a value, such as NOSHARE. */
  readonly flags?: readonly string[];
  readonly foreign?: readonly string[];
}

/** Shows the rows that the command's name, which may be generic, selects. */
export function showNamed(
  listing: Listing,
  rows: readonly Row[],
  parameters: Parameters,
  context: Context,
): string[] {
  const { name } = parameters;
  const isGeneric = name.endsWith('*');
  const nameOf = (row: Row): string => String(row[listing.identity[0]]);
  const matches = nameMatcher(name);
  const named = rows.filter((row) => matches(nameOf(row)));
  named.sort((a, b) => (nameOf(a) < nameOf(b) ? -1 : 1));

  const brief = (isGeneric ? listing.brief : undefined) ?? listing.attributes;
  const lines = show({ ...listing, brief }, named, parameters, context);
  if (named.length === 0 && !isGeneric) throw notFound(listing.noun, name, rows.map(nameOf));
  return lines;
}

/** Takes all the remaining parameters: WHERE, ALL, and the attributes that are wanted. */
export function show(
  listing: Listing,
  rows: readonly Row[],
  parameters: Parameters,
  { warn }: Context,
): string[] {
  const { identity, attributes, brief = attributes, flags = [] } = listing;
  const known = [...identity, ...attributes];
  const where = parameters.take('WHERE');
  const filter = where && readFilter(where, known);
  const asked = ['ALL', ...known].filter((keyword) => {
    const parameter = parameters.take(keyword);
    if (parameter !== undefined) refuseValue(parameter);
    return parameter !== undefined;
  });
  parameters.finish(warn, listing.foreign);

  let wanted = asked.length === 0 ? brief : asked;
  if (asked.includes('ALL')) wanted = attributes;
  const keywords = [...new Set([...identity, ...wanted, ...(filter ? [filter.keyword] : [])])];
  const chosen = rows.filter((row) => {
    const value = filter && row[filter.keyword];
    return filter === undefined || (value !== undefined && filter.accepts(value));
  });
  if (chosen.length === 0) return [`No ${listing.noun} matches.`];
  return chosen.flatMap((row) => inColumns(cellsOf(row, keywords, flags)));
}

function cellsOf(row: Row, keywords: readonly string[], flags: readonly string[]): string[] {
  return keywords.flatMap((keyword) => {
    const value = row[keyword];
    if (value === undefined) return [];
    const text = [value].flat().join(',');
    return flags.includes(keyword) ? text : `${keyword}(${text || ' '})`;
  });
}

/** Two to a line where they fit. Only an object's first line starts at the margin. */
function inColumns(cells: readonly string[]): string[] {
  const lines: string[] = [];
  let hasRoom = false;
  for (const cell of cells) {
    const fits = cell.length < COLUMN_WIDTH;
    if (hasRoom && fits) {
      lines.push((lines.pop() ?? '').padEnd(INDENT.length + COLUMN_WIDTH) + cell);
      hasRoom = false;
    } else {
      lines.push(lines.length === 0 ? cell : INDENT + cell);
      hasRoom = fits;
    }
  }
  return lines;
}
