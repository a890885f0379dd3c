import type { IncomingHttpHeaders } from 'node:http';
import type { Query } from '../../base/text.js';
import type { Checksum, ObjectSummary } from '../../store/model.js';
import type { ReplyFormat } from '../http/exchange.js';
import type { XmlElement } from '../http/xml-reader.js';
import type { ChunkSigner, Claim, SignedRequest } from './claim.js';

/** Request headers or form fields, by lower-case name, one byte per character. */
export type Fields = Readonly<IncomingHttpHeaders>;

/** A request's body, freed of its framing. Reading it to its end fails unless every check on it holds. */
export interface Payload {
  chunks: AsyncIterable<Buffer>;
  /** The client's own checksum, once the chunks have been read. */
  checksum?: () => Checksum | undefined;
  /** Checks a finished multipart object against the checksum that its completion names. */
  verifyObject?: (bytes: AsyncIterable<Buffer>) => Promise<Checksum>;
}

/** A request in the terms that operations are written in, which are those of OSS. */
export interface Translated {
  headers: Fields;
  query: Query;
  payload: Payload;
}

export interface Untranslated extends Omit<Translated, 'payload'> {
  operation: string;
  body: AsyncIterable<Buffer>;
  signChunk?: ChunkSigner;
}

/** Where the dialects differ in what they do, and not only in how they say it. */
export interface DialectRules {
  /** For every part but the last. */
  minPartBytes: number;
  /** A write can have If-Match and If-None-Match. */
  conditionalWrites?: boolean;
  /** Creating a bucket that exists updates it, and setting the ACL of a missing one creates it. */
  upsertsBuckets?: boolean;
  /** A copy onto itself takes the headers and metadata that the request has, without a REPLACE directive. */
  selfCopyUpdates?: boolean;
  /** A batch delete reports each refused key and deletes the rest. */
  deletesInPart?: boolean;
  /** A restore from Archive has no tiers and lasts at most a week. */
  plainArchiveRestore?: boolean;
  /** A form's policy must name every field, and only a field gives the content type. */
  strictForms?: boolean;
  /** An unknown bare parameter on a read of an object means nothing. */
  allowsCacheBusters?: boolean;
  /** Matches text that an object's tag can hold. */
  tagText: RegExp;
}

/** One protocol's signatures, names and errors. Every dialect runs the same operations. */
export interface Dialect extends ReplyFormat {
  /** Starts the dialect's own header names, as `x-oss-` does. */
  prefix: string;
  server: string;
  rules: DialectRules;
  /** Whether a request's headers, parameters or form fields mark it as this dialect's. */
  recognises(authorization: string, names: string[]): boolean;
  offers(operation: string): boolean;

  /** Undefined if the request is not signed. */
  findClaim(request: SignedRequest, region: string | undefined): Claim | undefined;
  formClaim(fields: ReadonlyMap<string, string>, region: string | undefined): Claim | undefined;
  /** Another name that a missing bucket may go by. */
  bucketAlias?(name: string): string | undefined;

  translate(request: Untranslated): Translated;
  translateXml?: (root: XmlElement) => void;

  /** Without quotes. */
  etag(content: Pick<ObjectSummary, 'etag'> & Partial<Pick<ObjectSummary, 'type' | 'partsMd5'>>): string;
}
