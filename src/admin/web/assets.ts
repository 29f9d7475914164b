/** Gzipped, in base64. build/console.js defines them, so a broker run from source has none. */
declare const CONSOLE_PAGE: string | undefined;
declare const CONSOLE_SCRIPT: string;
declare const CONSOLE_STYLE: string;

export interface Asset {
  readonly type: string;
  readonly gzipped: Buffer;
}

/** The console's files by path. Until this is called they are only text in the program's source. */
export function loadAssets(): Map<string, Asset> {
  const assets = new Map<string, Asset>();
  if (typeof CONSOLE_PAGE !== 'undefined') {
    assets.set('/index.html', asset('text/html', CONSOLE_PAGE));
    assets.set('/console.js', asset('text/javascript', CONSOLE_SCRIPT));
    assets.set('/console.css', asset('text/css', CONSOLE_STYLE));
  }
  return assets;
}

function asset(type: string, base64: string): Asset {
  return { type: `${type}; charset=utf-8`, gzipped: Buffer.from(base64, 'base64') };
}
