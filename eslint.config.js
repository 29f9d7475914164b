import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

/** What each folder of src/ may import. Imports point one way; broker/ and cli/ see everything. */
const LAYERS = {
  message: [],
  host: [],
  selector: ['message'],
  schema: ['message', 'host', 'selector'],
  store: ['message', 'host'],
  security: ['message', 'host'],
  wire: ['message', 'host'],
  manager: ['message', 'host', 'selector', 'schema', 'store', 'security'],
  recovery: ['message', 'host', 'store', 'manager'],
  listeners: ['message', 'host', 'selector', 'schema', 'security', 'wire', 'manager'],
  channels: ['message', 'host', 'selector', 'schema', 'security', 'wire', 'manager'],
  monitors: ['message', 'host', 'selector', 'schema', 'security', 'manager'],
  mqi: ['message', 'host', 'selector', 'schema', 'security', 'wire', 'manager', 'listeners'],
  admin: [
    'message',
    'host',
    'selector',
    'schema',
    'security',
    'wire',
    'manager',
    'listeners',
    'channels',
  ],
  config: [
    'message',
    'host',
    'selector',
    'schema',
    'security',
    'manager',
    'listeners',
    'channels',
    'monitors',
  ],
  provision: ['host', 'schema', 'store', 'recovery', 'channels', 'config'],
};

const SOCKETLESS = ['message', 'selector', 'store', 'manager', 'recovery'];

/** The exports of the manager that only some layers may import. */
const MANAGER_EXPORTS = {
  Manager: ['broker', 'cli'],
  ClientManager: ['listeners', 'admin'],
  ChannelManager: ['channels'],
  AdminManager: ['admin', 'mqi', 'monitors'],
  'Alarms|Timeline|Segment|SegmentRecords|totalsSchema|queueStateKey|\\w+_KEY': ['recovery'],
};

function managerRules(layer) {
  const closed = Object.entries(MANAGER_EXPORTS).filter(([, layers]) => !layers.includes(layer));
  return [
    { regex: '^(\\.+/)+manager/(?!index\\.ts$)', message: 'Import from manager/index.ts.' },
    {
      regex: '/manager/index\\.ts$',
      importNamePattern: `^(${closed.map(([names]) => names).join('|')})$`,
      message: `That side of the manager is not for src/${layer}.`,
    },
  ];
}

function importRules(layer, allowed) {
  const above = [...Object.keys(LAYERS), 'broker', 'cli'].filter(
    (other) => other !== layer && !allowed.includes(other),
  );
  const patterns = [
    {
      regex: `^(\\.\\./)+(${above.join('|')})/`,
      message: `src/${layer} may import only: ${allowed.join(', ') || 'itself'}.`,
    },
    ...managerRules(layer),
  ];
  if (layer !== 'store') {
    patterns.push({ regex: '^(classic-)?level$', message: 'Only src/store talks to LevelDB.' });
  }
  if (SOCKETLESS.includes(layer)) {
    patterns.push({
      regex: '^(node:(net|tls|https?)|ws|mqtt-packet)$',
      message: `src/${layer} knows nothing of sockets or protocols.`,
    });
  }
  return {
    files: [`src/${layer}/**/*.ts`],
    rules: { 'no-restricted-imports': ['error', { patterns }] },
  };
}

export default defineConfig(
  { ignores: ['dist/'] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { eqeqeq: 'error', 'no-eval': 'error', 'no-new-func': 'error', 'prefer-const': 'error' },
  },
  {
    files: ['src/**/*.{ts,tsx}'],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/consistent-type-assertions': ['error', { assertionStyle: 'never' }],
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
    },
  },
  {
    files: ['src/console/**/*.{ts,tsx}'],
    rules: {
      'no-restricted-imports': [
        'error',
        {
          patterns: [
            {
              regex: `^(\\.\\./)+(${Object.keys(LAYERS).join('|')}|broker|cli)/(?!web/api-types)`,
              message: 'The console runs in a browser, and shares only the types of the API.',
            },
          ],
        },
      ],
    },
  },
  { files: ['test/browser/**'], languageOptions: { globals: globals.browser } },
  Object.entries(LAYERS).map(([layer, allowed]) => importRules(layer, allowed)),
  ['broker', 'cli'].map((layer) => ({
    files: [`src/${layer}/**/*.ts`],
    rules: { 'no-restricted-imports': ['error', { patterns: managerRules(layer) }] },
  })),
);
