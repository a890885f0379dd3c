import { Type } from '@sinclair/typebox';
import { CLOSED } from '../../../base/schema.js';
import type { RefererSettings } from '../../../store/buckets/bucket-settings.js';
import type { Call } from '../../dispatch/call.js';
import type { Reply } from '../../http/reply.js';

const MAX_BYTES = 64 * 1024;
const UNSET: RefererSettings = { allowEmpty: true, ignoreQuery: true, allowed: [], blocked: [] };

const List = Type.Object({ Referer: Type.Array(Type.String(), { default: [] }) }, CLOSED);
const Configuration = Type.Object(
  {
    AllowEmptyReferer: Type.Boolean({ default: true }),
    AllowTruncateQueryString: Type.Boolean({ default: true }),
    TruncatePath: Type.Optional(Type.Boolean()),
    RefererList: Type.Optional(List),
    RefererBlacklist: Type.Optional(List),
  },
  CLOSED,
);

export async function putReferer(call: Call): Promise<Reply> {
  const given = await call.xml('RefererConfiguration', Configuration, MAX_BYTES);
  const referer = {
    allowEmpty: given.AllowEmptyReferer,
    ignoreQuery: given.AllowTruncateQueryString,
    ignorePath: given.TruncatePath,
    allowed: given.RefererList?.Referer.filter(Boolean) ?? [],
    blocked: given.RefererBlacklist?.Referer.filter(Boolean) ?? [],
  };
  await call.store.buckets.update(call.bucket, { settings: { referer } });
  return {};
}

export function getReferer({ bucket }: Call): Reply {
  const { allowEmpty, ignoreQuery, ignorePath, allowed, blocked } = bucket.settings.referer ?? UNSET;
  return {
    xml: {
      RefererConfiguration: {
        AllowEmptyReferer: allowEmpty,
        AllowTruncateQueryString: ignoreQuery,
        TruncatePath: ignorePath,
        RefererList: { Referer: allowed },
        RefererBlacklist: blocked.length > 0 ? { Referer: blocked } : undefined,
      },
    },
  };
}
