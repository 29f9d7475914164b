import type { Property } from '../../message/headers.ts';
import { printable } from '../../message/printable.ts';
import { ReasonError } from '../../message/reason.ts';
import { KEYWORD } from '../../selector/selector.ts';

const MAX_NAME_LENGTH = 4095;
const IDENTIFIER = /^[\p{L}\p{Nl}\p{Sc}\p{Pc}][\p{L}\p{Nl}\p{Sc}\p{Pc}\p{Nd}\p{Mn}\p{Mc}]*$/u;
/** A selector would read names with these prefixes as fields of the descriptor. */
const RESERVED = /^(?:(?:usr\.)?JMS|(?:mcd|jms|mq|sib|wmq|Root|Body|Properties)\.)/;
const INTEGER_BITS = { int8: 8, int16: 16, int32: 32, int64: 64 } as const;

/** IBM MQ's rules, which keep every property within reach of a selector. @throws ReasonError */
export function checkProperties(properties: readonly Property[]): void {
  const names = new Set(properties.map(({ name }) => name));
  for (const property of properties) {
    const problem = nameProblem(property.name, names);
    if (problem === undefined && fitsItsType(property)) continue;
    const shown = `the property "${printable(property.name.slice(0, 60))}"`;
    if (problem !== undefined) throw new ReasonError('PROPERTY_NAME_ERROR', `${shown} ${problem}`);
    throw new ReasonError('OPTIONS_ERROR', `${shown} does not fit an ${property.type}`);
  }
}

function nameProblem(name: string, all: ReadonlySet<string>): string | undefined {
  if (name.length > MAX_NAME_LENGTH) return `has a name of over ${MAX_NAME_LENGTH} characters`;
  if (!name.split('.').every((part) => IDENTIFIER.test(part))) {
    return 'needs a name of letters, digits, _ and $, in parts joined by dots';
  }
  if (KEYWORD.test(name) || RESERVED.test(name)) return 'has a reserved name';
  for (let dot = name.indexOf('.'); dot !== -1; dot = name.indexOf('.', dot + 1)) {
    if (all.has(name.slice(0, dot))) return 'is inside another property, which has a value';
  }
  return undefined;
}

function fitsItsType({ type, value }: Property): boolean {
  switch (type) {
    case 'int8':
    case 'int16':
    case 'int32':
    case 'int64':
      return BigInt.asIntN(INTEGER_BITS[type], BigInt(value)) === BigInt(value);
    default:
      return true;
  }
}
