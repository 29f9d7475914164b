import { createHash } from 'node:crypto';
import { gunzipSync } from 'node:zlib';
import { HttpError } from '../../listeners/http/http-error.ts';
import type { Answer, HttpRequest, Route } from '../../listeners/http/route.ts';
import { type Asset, loadAssets } from './assets.ts';

/** Nothing inline, nothing from elsewhere, and no text ever parsed as markup. */
const PAGE_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self' data:",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join('; ');

/** The console's files, which hold no data and so need no login. They go last in the table. */
export function pageRoutes(): Route[] {
  let assets: Map<string, Asset> | undefined;
  const handle = (call: HttpRequest): Answer => {
    assets ??= loadAssets();
    const asset = assets.get(call.path) ?? (call.path === '/' && assets.get('/index.html'));
    if (!asset) throw new HttpError(404, 'there is nothing at this path');
    return assetAnswer(asset, call);
  };
  return ['/', '/{file}', '/assets/{file}'].map((path) => {
    return { method: 'GET', path, needs: 'nothing', handle };
  });
}

function assetAnswer({ type, gzipped }: Asset, call: HttpRequest): Answer {
  const etag = `W/"${createHash('sha256').update(gzipped).digest('base64url')}"`;
  const headers = {
    etag,
    'content-type': type,
    'content-security-policy': PAGE_POLICY,
    'cache-control': 'no-cache',
    vary: 'accept-encoding',
  };
  if (call.headers['if-none-match'] === etag) return { status: 304, headers };
  return /\bgzip\b/.test(call.headers['accept-encoding'] ?? '')
    ? { status: 200, headers: { ...headers, 'content-encoding': 'gzip' }, body: gzipped }
    : { status: 200, headers, body: gunzipSync(gzipped) };
}
