const STRING_OR_BRACE = /("(?:[^"\\]|\\.)*")(\s*:)?|[{}]/g;

/** Rejects duplicate member names. `JSON.parse` keeps only the last, which could drop a condition from a policy. */
export function parseStrictJson(text: string): unknown {
  const value: unknown = JSON.parse(text);
  const open: Set<unknown>[] = [];
  for (const [token, quoted = '', colon] of text.matchAll(STRING_OR_BRACE)) {
    if (token === '{') open.push(new Set());
    else if (token === '}') open.pop();
    else if (colon) {
      const name: unknown = JSON.parse(quoted);
      if (open.at(-1)?.has(name)) throw new SyntaxError(`the name ${quoted} is given twice`);
      open.at(-1)?.add(name);
    }
  }
  return value;
}
