// Module hooks that compile the TypeScript in src/ for the tests. Every test file is a process that
// loads some hundreds of modules, and tsx takes twice as long over them, since it also resolves
// paths and handles CommonJS.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ROOT } from '../../build/paths.js';

const CACHE = join(ROOT, 'node_modules/.cache/holdfast-tests');
const TSCONFIG = readFileSync(join(ROOT, 'tsconfig.json'), 'utf8');
/** A change to this file, to tsconfig.json or to esbuild makes every cached module stale. */
const COMPILER_HASH = createHash('sha1')
  .update(readFileSync(new URL(import.meta.url)))
  .update(TSCONFIG)
  .update(readFileSync(join(ROOT, 'node_modules/esbuild/package.json')));

export async function load(url, context, nextLoad) {
  const loader = loaderFor(url, context);
  if (loader === undefined) return nextLoad(url, context);
  return { format: 'module', source: await compile(url, loader), shortCircuit: true };
}

/** src/ imports JSON without the attribute that Node asks for, as the bundler allows. */
function loaderFor(url, { importAttributes }) {
  if (url.endsWith('.ts')) return 'ts';
  if (url.endsWith('.json') && importAttributes.type === undefined) return 'json';
  return undefined;
}

async function compile(url, loader) {
  const sourcefile = fileURLToPath(url);
  const source = readFileSync(sourcefile, 'utf8');
  const cached = join(CACHE, COMPILER_HASH.copy().update(url).update(source).digest('hex'));
  if (existsSync(cached)) return readFileSync(cached, 'utf8');

  const { transform } = await import('esbuild');
  const { code } = await transform(source, {
    loader,
    sourcefile,
    format: 'esm',
    target: 'node20.11',
    tsconfigRaw: TSCONFIG,
    sourcemap: 'inline',
    sourcesContent: false,
  });
  // Renamed into place so that another test process never reads half a file.
  const partial = `${cached}.${process.pid}.partial`;
  mkdirSync(CACHE, { recursive: true });
  writeFileSync(partial, code);
  renameSync(partial, cached);
  return code;
}
