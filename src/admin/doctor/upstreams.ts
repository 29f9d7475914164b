import { TLSSocket } from 'node:tls';
import { credentialsFor } from '../../channels/dial/connection-attempt.ts';
import { networkTransport } from '../../channels/dial/transport.ts';
import type { Endpoint } from '../../channels/endpoint.ts';
import type { UpstreamSettings } from '../../channels/settings.ts';
import { describeError } from '../../host/errors.ts';
import { explainLinkError } from '../status-link-errors.ts';
import { judgeDates } from './certificates.ts';
import { type Finding, ok, problem, within } from './finding.ts';
import { LoginRefused, LOGINS } from './logins.ts';

const CREDENTIALS = "Check this broker's name, user, password and certificate with the upstream.";
const ADDRESS = "Check the URL's scheme and port, and the files that the upstream's settings name.";

interface EndpointCheck {
  /** This broker's name. */
  readonly name: string;
  readonly settings: UpstreamSettings;
  readonly endpoint: Endpoint;
  readonly timeoutMs: number;
}

/** Dials one address of an upstream. Only for a broker that is not running. */
export async function checkEndpoint(target: EndpointCheck): Promise<Finding[]> {
  const { settings, endpoint } = target;
  const check = `upstream ${settings.name}`;
  try {
    const findings = await logIn(target, settings.mqtt.version ?? 5).catch((error: unknown) => {
      const mayBeOlder = endpoint.protocol === 'mqtt' && settings.mqtt.version === undefined;
      if (!mayBeOlder || error instanceof LoginRefused) throw error;
      return logIn(target, 4);
    });
    const steps = endpoint.tls ? 'was reached, is trusted' : 'was reached';
    return [ok(check, `${endpoint.url} ${steps} and lets this broker in`), ...findings];
  } catch (error) {
    const cause = describeError(error).trim();
    if (error instanceof LoginRefused) {
      return [problem(check, `${endpoint.url} does not let this broker in: ${cause}`, CREDENTIALS)];
    }
    return [problem(check, `${endpoint.url}: ${cause}`, explainLinkError(cause) ?? ADDRESS)];
  }
}

/** Resolves to the findings about the upstream's certificate. */
async function logIn(target: EndpointCheck, mqttVersion: 4 | 5): Promise<Finding[]> {
  const { name, settings, endpoint, timeoutMs } = target;
  const credentials = credentialsFor(endpoint, settings);
  const dialling = new AbortController();
  const connecting = networkTransport.connect(endpoint, settings.tls, dialling.signal);
  const socket = await within(timeoutMs, connecting).finally(() => dialling.abort());
  try {
    const certificate = socket instanceof TLSSocket ? socket.getPeerX509Certificate() : undefined;
    const attempt = { socket, settings, name, mqttVersion, credentials };
    await within(timeoutMs, LOGINS[endpoint.protocol](attempt));
    if (certificate === undefined) return [];
    return [judgeDates(`that of ${endpoint.url}`, certificate, Date.now())];
  } finally {
    socket.destroy();
  }
}
