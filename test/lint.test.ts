import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Linter } from 'eslint';
import ts from 'typescript-eslint';
import { expect, test } from 'vitest';
import { noImportCycles } from '../scripts/lib/no-import-cycles.mjs';
import { scratchDirectory } from './support/store.js';

test.for([
  ["import type { A } from './a.js';", ['This import closes a cycle: b.ts → c.ts → a.ts.']],
  ["export * from './a.js';", ['This import closes a cycle: b.ts → c.ts → a.ts.']],
  ["import 'node:fs';", []],
])('the linter follows imports to a file that has %s', ([last, messages]) => {
  const cwd = scratchDirectory();
  const files = { 'a.ts': "import type { B } from './b.js';", 'b.ts': "import './c.js';", 'c.ts': last };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
  const config = {
    files: ['*.ts'],
    languageOptions: { parser: ts.parser },
    plugins: { weir: { rules: { noImportCycles } } },
    rules: { 'weir/noImportCycles': 'error' },
  };
  const found = new Linter({ cwd }).verify(files['a.ts'], config, join(cwd, 'a.ts'));
  expect(found.map(({ message }) => message)).toEqual(messages);
});
