/** Turns the query and the JSON body of a request into checked values. */

import * as v from 'valibot';
import { HttpError } from './http-error.ts';
import type { HttpRequest } from './route.ts';

const MAX_JSON_BYTES = 64 * 1024;

export function digits(least: number, most: number): v.GenericSchema<string, number> {
  const rule = `must be a whole number from ${least} to ${most}`;
  return v.pipe(
    v.string(rule),
    v.regex(/^\d{1,15}$/, rule),
    v.transform(Number),
    v.minValue(least, rule),
    v.maxValue(most, rule),
  );
}

/** @throws HttpError naming the field at fault */
export function checked<Output>(schema: v.GenericSchema<unknown, Output>, input: unknown): Output {
  const result = v.safeParse(schema, input, { abortEarly: true });
  if (result.success) return result.output;
  const [issue] = result.issues;
  const field = v.getDotPath(issue);
  if (field === null) throw new HttpError(400, issue.message);
  if (issue.expected === 'never') throw new HttpError(400, `${field} is not known here`);
  throw new HttpError(400, `${field} ${issue.input === undefined ? 'is missing' : issue.message}`);
}

/** An empty body is an empty object. @throws HttpError */
export async function jsonBody<Output>(
  request: HttpRequest,
  schema: v.GenericSchema<unknown, Output>,
  maxBytes = MAX_JSON_BYTES,
): Promise<Output> {
  const text = (await request.body(maxBytes)).toString();
  return checked(schema, text === '' ? {} : parseObject(text));
}

/** The parser's own message is left out, as it quotes the text, which may hold a password. */
function parseObject(text: string): unknown {
  const fault = new HttpError(400, 'the body must be a JSON object');
  if (!text.trimStart().startsWith('{')) throw fault;
  try {
    return JSON.parse(text);
  } catch {
    throw fault;
  }
}
