import { Type } from '@sinclair/typebox';
import { invalidArgument } from '../../../base/errors.js';
import { CLOSED, oneOf } from '../../../base/schema.js';
import { RESTORE_TIERS } from '../../../store/model.js';
import type { Call } from '../../dispatch/call.js';
import { versionHeader } from '../../headers/object-headers.js';
import type { Reply } from '../../http/reply.js';
import { malformedXml } from '../../http/xml-reader.js';

const RestoreRequest = Type.Object(
  {
    Days: Type.Optional(Type.Integer()),
    JobParameters: Type.Optional(Type.Object({ Tier: Type.Optional(oneOf(RESTORE_TIERS)) }, CLOSED)),
  },
  CLOSED,
);

export async function restoreObject(call: Call): Promise<Reply> {
  const { Days, JobParameters } = (await call.optionalXml('RestoreRequest', RestoreRequest)) ?? {};
  const object = await call.object();
  const hasTiers = object.storageClass !== 'Archive' || !call.dialect.rules.plainArchiveRestore;
  if (JobParameters && !hasTiers) throw malformedXml('JobParameters is only for the cold archive classes');
  if (!hasTiers && Days !== undefined && Days > 7) throw invalidArgument('Days', Days, 'must be 1 to 7');
  const tier = JobParameters?.Tier ?? 'Standard';
  const outcome = await call.store.archive.restore(call.bucket, object, { days: Days, tier });
  return {
    status: outcome === 'started' ? 202 : 200,
    headers: {
      'x-oss-object-restore-priority': hasTiers ? tier : undefined,
      ...versionHeader(call.bucket, object),
    },
  };
}
