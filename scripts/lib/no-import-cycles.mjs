// An ESLint rule. The import plugins' rules skip type imports, which couple modules just as much.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import ts from 'typescript';

const importsByFile = new Map();

/** The source file that a relative import names. */
function resolveImport(from, specifier) {
  if (!specifier.startsWith('.')) return undefined;
  const stem = resolve(dirname(from), specifier).replace(/\.js$/, '');
  return [`${stem}.ts`, `${stem}.tsx`].find(existsSync);
}

function importsOf(file) {
  const { mtimeMs } = statSync(file);
  if (importsByFile.get(file)?.mtimeMs !== mtimeMs) {
    const { importedFiles } = ts.preProcessFile(readFileSync(file, 'utf8'));
    const files = importedFiles.flatMap(({ fileName }) => resolveImport(file, fileName) ?? []);
    importsByFile.set(file, { mtimeMs, files });
  }
  return importsByFile.get(file).files;
}

/** The shortest chain of imports from one file to another, both included. */
function chainBetween(from, to, seen) {
  const chains = seen.has(from) ? [] : [[from]];
  for (const chain of chains) {
    if (chain.at(-1) === to) return chain;
    for (const next of importsOf(chain.at(-1))) {
      if (!seen.has(next)) chains.push([...chain, next]);
      seen.add(next);
    }
  }
  return undefined;
}

export const noImportCycles = {
  meta: { type: 'problem', schema: [], messages: { cycle: 'This import closes a cycle: {{chain}}.' } },
  create(context) {
    // Shared by the file's imports: a file that did not lead back from one import will not from the next.
    const seen = new Set();
    function check({ source }) {
      const target = typeof source?.value === 'string' && resolveImport(context.filename, source.value);
      const files = target && chainBetween(target, context.filename, seen);
      if (!files) return;
      const chain = files.map((file) => relative(context.cwd, file)).join(' → ');
      context.report({ node: source, messageId: 'cycle', data: { chain } });
    }
    return {
      'ImportDeclaration, ImportExpression, ExportAllDeclaration, ExportNamedDeclaration, TSImportType':
        check,
    };
  },
};
