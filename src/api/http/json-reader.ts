import { messageOf, WeirError, type ErrorCode } from '../../base/errors.js';
import { parseStrictJson } from '../../base/json.js';
import { decodeText } from '../../base/text.js';

const MAX_DEPTH = 32;

function depthOf(text: string): number {
  let [depth, deepest, inString] = [0, 0, false];
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (character === '\\') at++;
    else if (character === '"') inString = !inString;
    else if (inString) continue;
    else if (character === '[' || character === '{') deepest = Math.max(deepest, ++depth);
    else if (character === ']' || character === '}') depth--;
  }
  return deepest;
}

export function readText(bytes: Buffer, code: ErrorCode, subject: string): string {
  const text = decodeText(bytes);
  if (text === undefined) {
    throw new WeirError(code, `${subject} is not UTF-8 or UTF-16 text. Save it as UTF-8.`);
  }
  return text;
}

export function parseJson(
  input: Buffer | string,
  code: ErrorCode,
  subject: string,
  parse = parseStrictJson,
): unknown {
  const text = typeof input === 'string' ? input : readText(input, code, subject);
  if (depthOf(text) > MAX_DEPTH) {
    throw new WeirError(code, `${subject} is nested more than ${MAX_DEPTH} deep.`);
  }
  try {
    return parse(text);
  } catch (error) {
    throw new WeirError(code, `${subject} is not valid JSON: ${messageOf(error)}.`);
  }
}

/** Undefined if the text is not base64. Node's own decoder would skip invalid characters. */
export function decodeBase64(text: string): Buffer | undefined {
  return /^[\w+/-]+={0,2}$/.test(text) ? Buffer.from(text, 'base64') : undefined;
}
