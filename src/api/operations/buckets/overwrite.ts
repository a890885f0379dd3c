import { randomUUID } from 'node:crypto';
import { Type } from '@sinclair/typebox';
import { invalidArgument, WeirError } from '../../../base/errors.js';
import { CLOSED, oneOf } from '../../../base/schema.js';
import type { Call } from '../../dispatch/call.js';
import type { Reply } from '../../http/reply.js';
import { verbatim } from '../../http/xml-reader.js';

const MAX_RULES = 100;

const Rule = Type.Object(
  {
    ID: Type.Optional(Type.String({ maxLength: 255 })),
    Action: oneOf(['forbid']),
    Prefix: Type.Optional(verbatim({ maxLength: 1023 })),
    Suffix: Type.Optional(verbatim({ maxLength: 1023 })),
    Principals: Type.Optional(
      Type.Object({ Principal: Type.Array(Type.String({ minLength: 1 }), { default: [] }) }, CLOSED),
    ),
  },
  CLOSED,
);
const Configuration = Type.Object({ Rule: Type.Array(Rule) }, CLOSED);

export async function putOverwriteRules(call: Call): Promise<Reply> {
  const given = (await call.xml('OverwriteConfiguration', Configuration)).Rule;
  if (given.length > MAX_RULES) {
    throw invalidArgument('Rule', given.length, `can be given ${MAX_RULES} times at most`);
  }
  const overwriteRules = given.map(({ ID, Prefix, Suffix, Principals }) => ({
    id: ID || randomUUID(),
    prefix: Prefix,
    suffix: Suffix,
    principals: Principals?.Principal ?? [],
  }));
  const repeated = overwriteRules.find(
    ({ id }, index) => overwriteRules.findIndex((rule) => rule.id === id) < index,
  );
  if (repeated) throw invalidArgument('ID', repeated.id, 'is used twice');
  await call.store.buckets.update(call.bucket, { settings: { overwriteRules } });
  return {};
}

export function getOverwriteRules({ bucket }: Call): Reply {
  const rules = bucket.settings.overwriteRules?.map(({ id, prefix, suffix, principals }) => ({
    ID: id,
    Action: 'forbid',
    Prefix: prefix,
    Suffix: suffix,
    Principals: principals.length > 0 ? { Principal: principals } : undefined,
  }));
  if (!rules) throw new WeirError('NoSuchOverwriteConfig');
  return { xml: { OverwriteConfiguration: { Rule: rules } } };
}
