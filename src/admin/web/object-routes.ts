import * as v from 'valibot';
import { shownUrl } from '../../channels/channel-object.ts';
import { describeError } from '../../host/errors.ts';
import { HttpError } from '../../listeners/http/http-error.ts';
import { checked, jsonBody } from '../../listeners/http/input.ts';
import type { HttpRequest, Route } from '../../listeners/http/route.ts';
import { type Definition, isTemporaryQueue, type Kind } from '../../manager/index.ts';
import { ReasonError } from '../../message/reason.ts';
import { oneOf } from '../../schema/fields.ts';
import { Refusal } from '../mqsc/language/errors.ts';
import { textsIn } from '../mqsc/objects/attribute.ts';
import { checkDefinition, completeObject } from '../mqsc/objects/checks.ts';
import { authoriseChange, isHidden } from '../mqsc/objects/local-only.ts';
import { fieldsOf } from '../mqsc/objects/object-types.ts';
import type { Context } from '../mqsc/target.ts';
import { apiRoute } from './api-route.ts';
import type { Done, MqscReport, ObjectView } from './api-types.ts';
import type { WebContext } from './context.ts';

const MAX_SCRIPT_BYTES = 1024 * 1024;

/** Authority records are left to MQSC, which knows what granting the first one does. */
const KINDS: readonly Kind[] = [
  'queue',
  'topic',
  'subscription',
  'process',
  'namelist',
  'channel',
  'listener',
  'manager',
];

const addressSchema = v.object({ kind: oneOf(KINDS), name: v.optional(v.string(), '') });
const attributesSchema = v.record(v.string(), v.unknown());
const deleteSchema = v.strictObject({ purge: v.optional(oneOf(['true', 'false'])) });
const scriptSchema = v.strictObject({ script: v.string('must be text') });

/** Changes to the broker, held to the same limits as MQSC from another machine. */
export function objectRoutes(broker: WebContext): Route[] {
  return [
    apiRoute('GET /api/v1/objects/{kind}', 'administrator', (call) => {
      const context = remoteContext(broker);
      const definitions = context.manager.admin.objects.list(
        checked(addressSchema, call.params).kind,
      );
      return { objects: definitions.map((definition) => objectView(context, definition)) };
    }),
    apiRoute('PUT /api/v1/objects/{kind}/{name}', 'administrator', (call) => {
      return define(broker, call).catch(asHttpError);
    }),
    apiRoute('DELETE /api/v1/objects/{kind}/{name}', 'administrator', (call) => {
      return remove(remoteContext(broker), call);
    }),
    apiRoute('POST /api/v1/mqsc', 'administrator', (call) => {
      return runScript(broker, call).catch(asHttpError);
    }),
    apiRoute('POST /api/v1/reload', 'administrator', async () => {
      await broker.reload().catch((error: unknown) => {
        throw new HttpError(409, `the old configuration still runs: ${describeError(error)}`);
      });
      return { ok: true };
    }),
  ];
}

function remoteContext(broker: WebContext): Context {
  const warn = (detail: string): void => broker.host.log.warn({ detail }, 'a doubtful definition');
  return { ...broker.mqsc(), origin: 'remote', warn };
}

function asHttpError(error: unknown): never {
  throw error instanceof Refusal ? new HttpError(400, error.message) : error;
}

function objectView(context: Context, definition: Definition): ObjectView {
  const shown = Object.entries(definition).filter(([key]) => !isHidden(key, context));
  const source = context.manager.admin.definitions.sourceOf(definition) ?? 'implicit';
  const addresses = definition.kind === 'channel' && { url: textsIn(definition.url).map(shownUrl) };
  return { source, definition: { ...Object.fromEntries(shown), ...addresses } };
}

async function define(broker: WebContext, call: HttpRequest): Promise<ObjectView> {
  const { kind, name } = checked(addressSchema, call.params);
  const given = await jsonBody(call, attributesSchema);
  const context = remoteContext(broker);
  const { objects } = context.manager.admin;
  const earlier = objects.find(kind, name);

  // What a caller cannot change stays as it was, so that what was listed can be put back.
  const fixed = Object.entries(fieldsOf(earlier)).filter(([key]) => {
    return key === 'administrators' || isHidden(key, context);
  });
  const implied = { ...(kind === 'queue' && { type: 'local' }), ...Object.fromEntries(fixed) };
  const definition = completeObject({ ...implied, ...given, kind, name });
  authoriseChange(earlier, definition, context);
  checkDefinition(definition, context);
  if (isTemporaryQueue(definition) && !isTemporaryQueue(earlier)) {
    throw new HttpError(400, 'only a model queue can make a temporary queue');
  }
  objects.define(definition, { replace: true });
  await context.manager.synced();
  return objectView(context, definition);
}

async function remove(context: Context, call: HttpRequest): Promise<Done> {
  const { objects } = context.manager.admin;
  const { kind, name } = checked(addressSchema, call.params);
  const purge = checked(deleteSchema, call.query).purge === 'true';
  const definition = objects.find(kind, name);
  if (definition === undefined) {
    throw new ReasonError('UNKNOWN_OBJECT_NAME', `there is no ${kind} named ${name}`);
  }
  authoriseChange(definition, undefined, context);
  objects.delete(definition, { purge });
  await context.manager.synced();
  return { ok: true };
}

async function runScript(broker: WebContext, call: HttpRequest): Promise<MqscReport> {
  const { script } = await jsonBody(call, scriptSchema, MAX_SCRIPT_BYTES);
  const { runRemoteScript } = await import('../mqsc/requests.ts');
  return runRemoteScript(broker.mqsc(), script);
}
