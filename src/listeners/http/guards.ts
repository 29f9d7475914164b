/** Keeps pages on other sites from using their visitor's browser to reach the broker. */

import type { IncomingHttpHeaders } from 'node:http';
import { isIP } from 'node:net';
import { isLoopback } from '../../host/address.ts';
import { HttpError } from './http-error.ts';
import type { HttpRequest } from './route.ts';

const CSRF_HEADER = 'ibm-mq-rest-csrf-token';

/** Names that nobody can register in the public DNS: a single label, or under a reserved suffix. */
const PRIVATE_NAME = /^[^.]+$|\.(localhost|local|internal|home\.arpa)$/;

/** An answer that is not a page of the console's can neither run nor load anything. */
export const SAFE_HEADERS = {
  'content-security-policy': "default-src 'none'; frame-ancestors 'none'; sandbox",
  'x-content-type-options': 'nosniff',
  'x-frame-options': 'DENY',
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'same-origin',
  'cache-control': 'no-store',
};

/**
 * Another port on the same host is another site here, though it shares our cookies.
 * @throws HttpError
 */
export function refuseOtherSites(headers: IncomingHttpHeaders): void {
  const { origin, host, 'sec-fetch-site': site } = headers;
  const isOurs =
    site === undefined
      ? origin === undefined || origin.replace(/^https?:\/\//, '') === host
      : site === 'same-origin' || site === 'none';
  if (!isOurs) throw new HttpError(403, 'requests from pages on other sites are refused');
}

/**
 * A page on another site can add a header only with our consent, which is never given.
 * @throws HttpError, with the status that IBM MQ gives
 */
export function requireCsrfHeader(headers: IncomingHttpHeaders): void {
  if (headers[CSRF_HEADER] !== undefined) return;
  throw new HttpError(400, `this request needs the header ${CSRF_HEADER}, with any value`);
}

/**
 * Any site can point its own name at this machine (DNS rebinding). Its page gains no credentials
 * that way, and fails the check of a certificate, so only anonymous plain HTTP is at risk.
 * @throws HttpError
 */
export function refuseRebinding({ headers, secure }: HttpRequest): void {
  const name = hostName(headers);
  if (secure || isIP(name) !== 0 || PRIVATE_NAME.test(name)) return;
  throw new HttpError(403, 'without a login or TLS, use an IP address or a local host name');
}

/** A proxy on this machine makes every client look local, but mostly gives itself away. */
export function isFromThisMachine({ peer, headers }: HttpRequest): boolean {
  const proxied = headers.forwarded ?? headers['x-forwarded-for'] ?? headers['x-real-ip'];
  return isLoopback(peer.address) && isLoopback(hostName(headers)) && proxied === undefined;
}

function hostName({ host = 'localhost' }: IncomingHttpHeaders): string {
  return host
    .toLowerCase()
    .replace(/:\d*$/, '')
    .replace(/^\[(.*)\]$/, '$1');
}
