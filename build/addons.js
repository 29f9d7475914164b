// esbuild plugins for native addons, the one thing a JavaScript bundle cannot simply contain.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { ROOT } from './paths.js';

const MODULES = join(ROOT, 'node_modules');
const TABLE = 'embedded-addons';
/** See `pieces` in src/host/embedded-addon.ts. */
const PIECE_BYTES = 64 * 1024;

/** For each package with native code, the file whose only job is to find it, and where it goes. */
const LOADERS = {
  'classic-level': { file: 'binding.js', exportedAs: 'module.exports' },
  '@serialport/bindings-cpp': {
    file: 'dist/serialport-bindings.js',
    exportedAs: 'exports.binding',
  },
};

/** Leaves each loader to the installed package, which picks the addon for its machine. */
export function installedAddons() {
  return {
    name: 'installed-addons',
    setup(build) {
      replaceLoaders(build, (name) => `module.exports = require('${name}/${LOADERS[name].file}');`);
      for (const [name, { file }] of Object.entries(LOADERS)) {
        build.onResolve({ filter: exactly(`${name}/${file}`) }, () => ({ external: true }));
      }
    },
  };
}

/**
 * Embeds a target's addons as the EMBEDDED_ADDONS of src/host/embedded-addon.ts. They travel as
 * text because Node 20.11 has no assets in a single executable.
 */
export function embeddedAddons(target) {
  return {
    name: TABLE,
    setup(build) {
      build.initialOptions.inject = [TABLE];
      build.onResolve({ filter: exactly(TABLE) }, () => ({ path: TABLE, namespace: TABLE }));
      build.onLoad({ filter: exactly(TABLE), namespace: TABLE }, () => ({
        contents: `export const EMBEDDED_ADDONS = ${JSON.stringify(addonTable(target))};`,
      }));
      replaceLoaders(
        build,
        (name) => `${LOADERS[name].exportedAs} = EMBEDDED_ADDONS['${name}'].module.exports;`,
      );
    },
  };
}

function addonTable(target) {
  const table = {};
  for (const name of Object.keys(LOADERS)) {
    const addon = readFileSync(join(MODULES, name, target.addons[name]));
    table[name] = {
      sha256: createHash('sha256').update(addon).digest('hex'),
      pieces: piecesOf(addon).map((piece) => gzipSync(piece, { level: 9 }).toString('base64')),
      module: { exports: {} },
    };
  }
  return table;
}

function piecesOf(bytes) {
  const count = Math.ceil(bytes.length / PIECE_BYTES);
  return Array.from({ length: count }, (_, index) =>
    bytes.subarray(index * PIECE_BYTES, (index + 1) * PIECE_BYTES),
  );
}

function replaceLoaders(build, sourceFor) {
  for (const [name, { file }] of Object.entries(LOADERS)) {
    const filter = new RegExp(`/node_modules/${escapeRegExp(`${name}/${file}`)}$`);
    build.onLoad({ filter }, () => ({ contents: sourceFor(name) }));
  }
}

function exactly(text) {
  return new RegExp(`^${escapeRegExp(text)}$`);
}

function escapeRegExp(text) {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}
