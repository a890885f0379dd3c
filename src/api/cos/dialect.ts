import { WeirError } from '../../base/errors.js';
import type { Dialect, Translated, Untranslated } from '../dispatch/dialect.js';
import type { Reply } from '../http/reply.js';
import type { XmlDocument } from '../http/xml-writer.js';
import { translateError } from '../translation/errors.js';
import { translateReply } from '../translation/reply.js';
import { translateElements, translateHeaders, translateQuery } from '../translation/request.js';
import { COMMON_OPERATIONS, standardEtag, TAG_TEXT, type Vocabulary } from '../translation/vocabulary.js';
import { findClaim } from './signature.js';

const WORDS: Vocabulary = {
  prefix: 'x-cos-',
  classes: {
    Standard: 'STANDARD',
    IA: 'STANDARD_IA',
    Archive: 'ARCHIVE',
    ColdArchive: 'DEEP_ARCHIVE',
    DeepColdArchive: 'DEEP_ARCHIVE',
  },
  kms: 'cos/kms',
  renamed: {
    'server-side-encryption-cos-kms-key-id': 'server-side-encryption-key-id',
    'hash-crc64ecma': 'hash-crc64ecma',
    'forbid-overwrite': 'forbid-overwrite',
    'traffic-limit': 'traffic-limit',
  },
  understood: /^(security-token|sdk-retry)$/,
  everyone: 'http://cam.qcloud.com/groups/global/AllUsers',
  granteeId: (principal) => `qcs::cam::uin/root:uin/${principal}`,
};

const OPERATIONS = new Set(COMMON_OPERATIONS);

/** The account's number that COS's SDKs put after a bucket's name. */
const APP_ID = /-1[23]\d{8}$/;

function translate(request: Untranslated): Translated {
  const headers = translateHeaders(WORDS, request.headers, request.operation);
  for (const name of ['x-oss-metadata-directive', 'x-oss-tagging-directive']) {
    headers[name] = headers[name]?.toString().replace(/^replaced$/i, 'REPLACE');
  }
  // The source is a URL without a scheme, whose host starts with the bucket.
  headers['x-oss-copy-source'] = headers['x-oss-copy-source']?.toString().replace(/^([^./]+)[^/]*/, '/$1');
  headers['x-oss-traffic-limit'] ??= request.query.get('x-cos-traffic-limit');
  return { headers, query: translateQuery(request), payload: { chunks: request.body } };
}

function replyInCos(given: Reply): Reply {
  const reply = translateReply(WORDS, given);
  const { xml, headers = {} } = reply;
  const copied = (xml?.CopyObjectResult ?? xml?.CopyPartResult) as XmlDocument | undefined;
  if (copied) copied.CRC64 = headers['x-cos-hash-crc64ecma'];
  // Only this header tells an object that follows its bucket from a private one.
  const acl = (given.xml?.AccessControlPolicy as { AccessControlList: { Grant: string } } | undefined)
    ?.AccessControlList.Grant;
  return acl === 'default' ? { ...reply, headers: { ...headers, 'x-cos-acl': acl } } : reply;
}

export const COS: Dialect = {
  prefix: WORDS.prefix,
  server: 'tencent-cos',
  rules: { minPartBytes: 1024 * 1024, deletesInPart: true, tagText: TAG_TEXT },
  recognises: (authorization, names) =>
    authorization.includes('q-sign-algorithm=') ||
    names.some((name) => name === 'q-sign-algorithm' || name.startsWith('x-cos-')),
  offers: (operation) => OPERATIONS.has(operation),
  findClaim,
  formClaim() {
    throw new WeirError('NotImplemented', 'Weir does not implement form uploads in the COS protocol.');
  },
  bucketAlias: (name) => (APP_ID.test(name) ? name.replace(APP_ID, '') : undefined),
  translate,
  translateXml: (root) => translateElements(WORDS, root),
  etag: standardEtag,
  translateReply: replyInCos,
  errorReply: (error, exchange) => translateError(WORDS, error, exchange),
};
