// ACLs in the S3 and COS format: grants in headers, or a list of them in the body.
import { Type } from '@sinclair/typebox';
import { ROOT } from '../../access/requester.js';
import { invalidArgument, WeirError } from '../../base/errors.js';
import { CLOSED, oneOf } from '../../base/schema.js';
import type { BucketAcl, Grant } from '../../store/model.js';
import type { Call } from '../dispatch/call.js';

const PERMISSIONS = ['READ', 'WRITE', 'READ_ACP', 'WRITE_ACP', 'FULL_CONTROL'] as const;
const MAX_GRANTS = 100;
const EVERYONE = /^qcs::cam::anyone:anyone$|\/groups\/global\/AllUsers$/;

const Grantee = Type.Object({ ID: Type.Optional(Type.String()), URI: Type.Optional(Type.String()) });
const GrantXml = Type.Object({ Grantee, Permission: oneOf(PERMISSIONS) }, CLOSED);
const Policy = Type.Object({
  AccessControlList: Type.Object({ Grant: Type.Array(GrantXml, { default: [] }) }, CLOSED),
});

interface GivenGrant {
  grantee: string;
  permission: (typeof PERMISSIONS)[number];
}

export interface Access {
  /** Present if the grants to everyone amount to a canned ACL. */
  acl?: BucketAcl;
  grants?: Grant[];
}

const unsupported = (what: string): WeirError =>
  new WeirError('NotImplemented', `Weir does not implement ${what}.`);

function toAccess(given: GivenGrant[]): Access {
  if (given.length > MAX_GRANTS) {
    throw invalidArgument('Grant', given.length, `can be given ${MAX_GRANTS} times at most`);
  }
  const toAll = new Set(
    given.filter(({ grantee }) => EVERYONE.test(grantee)).map(({ permission }) => permission),
  );
  const acl = ({ '': undefined, READ: 'public-read', 'READ,WRITE': 'public-read-write' } as const)[
    [...toAll].sort().join() as ''
  ] as BucketAcl | undefined;
  if (toAll.size > 0 && !acl) throw unsupported('grants to everyone other than READ, or READ and WRITE');

  const grants = given.flatMap(({ grantee, permission }) => {
    // A user's name, alone or at the end of a COS account id.
    const [, principal] = /^(?:qcs::cam::uin\/[^:]*:uin\/)?([\w.@-]{1,64})$/.exec(grantee) ?? [];
    if (EVERYONE.test(grantee) || principal === ROOT) return [];
    if (!principal) throw unsupported(`grants to "${grantee}"`);
    if (permission === 'WRITE') throw unsupported('granting WRITE to a user. Use a bucket policy');
    return { principal, permission };
  });
  return { acl, grants: grants.length > 0 ? grants : undefined };
}

const GRANT_HEADERS = PERMISSIONS.map((permission) => {
  const name = `grant-${permission.toLowerCase().replace('_', '-')}`;
  return { permission, name, fullName: `x-oss-${name}` };
});

/** Reads headers such as `…-grant-read: id="a",id="b"`. Undefined if there are none. */
export function accessInHeaders(header: (name: string) => string | undefined): Access | undefined {
  const given = GRANT_HEADERS.flatMap(({ permission, name, fullName }) =>
    (header(fullName)?.split(',') ?? []).map((item) => {
      const [, grantee] = /^\s*(?:id|uri)\s*=\s*"?([^"]+)"?\s*$/i.exec(item) ?? [];
      if (!grantee) throw invalidArgument(name, item, 'must look like id="name"');
      return { grantee, permission };
    }),
  );
  return given.length > 0 ? toAccess(given) : undefined;
}

async function readAccess(call: Call): Promise<Access | undefined> {
  const policy = await call.optionalXml('AccessControlPolicy', Policy);
  const given = policy?.AccessControlList.Grant.map(({ Grantee: { ID, URI }, Permission }) => ({
    grantee: ID ?? URI ?? '',
    permission: Permission,
  }));
  return given && toAccess(given);
}

/** Authorization may need the body before the operation does, and it can be read only once. */
const bodies = new WeakMap<Call, Promise<Access | undefined>>();

export function accessInBody(call: Call): Promise<Access | undefined> {
  const access = bodies.get(call) ?? readAccess(call);
  bodies.set(call, access);
  return access;
}

/** A bucket has only its canned ACL. */
export function bucketAclOf(access: Access | undefined): BucketAcl | undefined {
  if (access?.grants) throw unsupported('grants on a bucket. Use a bucket policy');
  return access && (access.acl ?? 'private');
}
