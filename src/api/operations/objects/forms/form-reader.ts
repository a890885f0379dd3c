import { on } from 'node:events';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { Busboy } from '@fastify/busboy';
import { messageOf, WeirError } from '../../../../base/errors.js';
import { readAtMost } from '../../../http/request-body.js';

const MAX_NAME_BYTES = 8 * 1024;
const MAX_VALUE_BYTES = 2 * 1024 * 1024;
const MAX_FIELDS = 1000;
const MAX_FIELD_BYTES_IN_ALL = 4 * 1024 * 1024;

interface FormPart {
  name: string;
  filename: string | undefined;
  contentType: string;
  content: AsyncIterable<Buffer>;
}

export interface Form {
  /** The fields before the file, by lower-case name. */
  fields: Map<string, string>;
  /** Its content ends only after the rest of the form is validated, so a bad form stores nothing. */
  file: FormPart;
}

const malformed = (error: unknown): WeirError =>
  error instanceof WeirError
    ? error
    : new WeirError('MalformedPOSTRequest', `The form is malformed: ${messageOf(error)}.`);

async function* contentOf(stream: Readable): AsyncGenerator<Buffer> {
  try {
    yield* stream as AsyncIterable<Buffer>;
  } catch (error) {
    throw malformed(error);
  }
}

async function* partsOf(contentType: string, body: AsyncIterable<Buffer>): AsyncGenerator<FormPart> {
  const open = new Set<Readable>();
  let parser;
  try {
    // Every part comes as bytes, so that a file sent without a file name is not decoded as text.
    parser = new Busboy({ headers: { 'content-type': contentType }, isPartAFile: () => true });
    parser.on('file', (_name, stream: Readable) => {
      open.add(stream.on('error', () => undefined).on('close', () => open.delete(stream)));
    });
    const events = on(parser, 'file', { close: ['finish'] }) as AsyncIterable<
      [string?, Readable?, string?, string?, string?]
    >;
    pipeline(body, parser).catch((error: unknown) => {
      for (const stream of open) stream.destroy(malformed(error));
    });
    for await (const [name = '', stream, filename, , type = ''] of events) {
      if (stream) yield { name: name.toLowerCase(), filename, contentType: type, content: contentOf(stream) };
    }
  } catch (error) {
    throw malformed(error);
  } finally {
    parser?.destroy();
  }
}

/** Reads a form up to its file, and hands it to `use`. */
export async function withForm<Result>(
  contentType: string,
  body: AsyncIterable<Buffer>,
  use: (form: Form) => Promise<Result>,
): Promise<Result> {
  if (!/^multipart\/form-data\b/i.test(contentType)) throw new WeirError('RequestIsNotMultiPartContent');
  const parts = partsOf(contentType, body);
  let [count, bytes] = [0, 0];

  async function nextFile(fields: Map<string, string>): Promise<FormPart | undefined> {
    for (let next = await parts.next(); !next.done; next = await parts.next()) {
      const { name, content } = next.value;
      if (name === 'file') return next.value;
      const value = await readAtMost(content, MAX_VALUE_BYTES, 'FieldItemTooLong');
      bytes += name.length + value.length;
      if (name.length > MAX_NAME_BYTES || bytes > MAX_FIELD_BYTES_IN_ALL) {
        throw new WeirError('FieldItemTooLong');
      }
      if (++count > MAX_FIELDS) throw malformed(`it has over ${MAX_FIELDS} fields`);
      if (fields.has(name)) throw malformed(`the field ${name} is given twice`);
      fields.set(name, value.toString());
    }
    return undefined;
  }

  async function* contentThenRestOfForm(content: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    yield* content;
    if (await nextFile(new Map())) throw new WeirError('IncorrectNumberOfFilesInPOSTRequest');
  }

  try {
    const fields = new Map<string, string>();
    const file = await nextFile(fields);
    if (!file) throw new WeirError('IncorrectNumberOfFilesInPOSTRequest');
    return await use({ fields, file: { ...file, content: contentThenRestOfForm(file.content) } });
  } finally {
    await parts.return(undefined);
  }
}
