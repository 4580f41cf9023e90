import js from '@eslint/js';
import globals from 'globals';
import typescript from 'typescript-eslint';

/** The folders of `src`, top to bottom. A folder imports only from rows below its own. */
const LAYERS = [
  ['cli'],
  ['headless'],
  ['teleport'],
  ['emulator'],
  ['web', 'recording', 'virtualbox'],
  ['rdp', 'vnc'],
  ['vrde'],
  ['machine'],
  ['auth'],
  ['display', 'input', 'clipboard', 'sound', 'usb'],
  ['codec'],
  ['wire'],
  ['base'],
];

const EXTENSIONS = ['rdp', 'vnc'];
const EXTENSION_RULES = [
  {
    regex: '^(\\.\\./)+(machine|auth|vrde/(?!contract\\.js))',
    message: 'A built-in extension reaches the machine through the public contract alone.',
  },
  {
    regex: '^node:(net|tls|fs|timers)',
    allowTypeImports: true,
    message: 'Protocol code does no I/O: take a ByteStream.',
  },
];

const layerRules = LAYERS.flatMap((row, depth) =>
  row.map((folder) => {
    const notBelow = LAYERS.slice(0, depth + 1).flatMap((names) => names.filter((name) => name !== folder));
    const patterns = [
      { regex: `^(\\.\\./)+(${[...notBelow, 'index.js'].join('|')})(/|$)`, message: 'Imports point down the layers.' },
      ...(EXTENSIONS.includes(folder) ? EXTENSION_RULES : []),
    ];
    return { files: [`src/${folder}/**`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
  }),
);

export default [
  { ignores: ['dist', '.cache'] },
  js.configs.recommended,
  ...typescript.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { eqeqeq: 'error', 'no-shadow': 'error', 'prefer-const': 'error' },
  },
  { files: ['page/**'], languageOptions: { globals: globals.browser } },
  ...typescript.configs.strictTypeChecked.map((config) => ({ ...config, files: ['src/**/*.ts'] })),
  {
    files: ['src/**/*.ts'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': 'off',
      '@typescript-eslint/no-unnecessary-condition': ['error', { allowConstantLoopConditions: true }],
    },
  },
  {
    // Pixel loops index typed arrays inside bounds that the loop itself sets; a check for each pixel would cost time.
    files: [
      'src/codec/**',
      'src/display/**',
      'src/sound/**',
      'src/rdp/output/**',
      'src/rdp/security/primitives.ts',
      'src/vnc/encodings/**',
    ],
    rules: { '@typescript-eslint/no-non-null-assertion': 'off' },
  },
  ...layerRules,
];
