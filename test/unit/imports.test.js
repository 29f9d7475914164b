import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

import test from 'ava';
import ts from 'typescript';

const SOURCE = fileURLToPath(new URL('../../src', import.meta.url));

/** The project's own files that a module imports or re-exports, type-only and dynamic imports included. */
function importsOf(file, text) {
  return ts
    .preProcessFile(text)
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName }) => join(dirname(file), fileName));
}

/** Describes one cycle for each import that leads back into the chain of imports that reached it. */
function cyclesIn(sources) {
  const cycles = [];
  const visited = new Set();
  const visit = (file, chain) => {
    if (chain.includes(file)) cycles.push([...chain.slice(chain.indexOf(file)), file].join(' -> '));
    if (visited.has(file) || !sources.has(file)) return;
    visited.add(file);
    for (const imported of importsOf(file, sources.get(file))) visit(imported, [...chain, file]);
  };
  for (const file of sources.keys()) visit(file, []);
  return cycles;
}

test('no module in src imports itself through other modules', (t) => {
  const files = readdirSync(SOURCE, { recursive: true }).filter((file) => /\.tsx?$/.test(file));
  const sources = new Map(files.map((file) => [file, readFileSync(join(SOURCE, file), 'utf8')]));
  t.true(sources.has('index.ts'));
  t.deepEqual(cyclesIn(sources), []);
});

test('a cycle is found through type-only imports, dynamic imports and re-exports', (t) => {
  const sources = new Map([
    ['a.ts', "import type { B } from './b.ts';"],
    ['b.ts', "export const load = () => import('./c.ts');"],
    ['c.ts', "export * from './d.ts';"],
    ['d.ts', "export type A = import('./a.ts').A;"],
  ]);
  t.deepEqual(cyclesIn(sources), ['a.ts -> b.ts -> c.ts -> d.ts -> a.ts']);
});
