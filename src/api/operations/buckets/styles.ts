import { Type } from '@sinclair/typebox';
import { invalidArgument, WeirError } from '../../../base/errors.js';
import { CLOSED } from '../../../base/schema.js';
import { checkSteps } from '../../../processing/image/steps.js';
import type { Style } from '../../../store/catalog/buckets/styles.js';
import type { Call } from '../../dispatch/call.js';
import { httpDate } from '../../headers/object-headers.js';
import { NO_CONTENT, type Reply } from '../../http/reply.js';
import type { XmlDocument } from '../../http/xml-writer.js';

const StyleXml = Type.Object({ Content: Type.String({ maxLength: 4096 }) }, CLOSED);

function nameOf({ query }: Call): string {
  const name = query.get('styleName') ?? '';
  if (!/^[\w.-]{1,63}$/.test(name)) {
    throw invalidArgument('styleName', name, 'must be 1 to 63 letters, digits, ".", "_" or "-"');
  }
  return name;
}

function styleXml({ name, steps, createdAt, modifiedAt }: Style): XmlDocument {
  return {
    Name: name,
    Content: steps,
    Category: 'image',
    CreateTime: httpDate(createdAt),
    LastModifyTime: httpDate(modifiedAt),
  };
}

export async function findStyle({ store, bucket }: Call, name: string): Promise<Style> {
  const [style] = await store.styles.read.styles({ bucketId: bucket.id, name });
  if (!style) throw new WeirError('NoSuchStyle', undefined, { StyleName: name });
  return style;
}

export async function putStyle(call: Call): Promise<Reply> {
  const steps = (await call.xml('Style', StyleXml)).Content;
  checkSteps(steps);
  await call.store.styles.write.putStyle({
    bucketId: call.bucket.id,
    name: nameOf(call),
    steps,
    now: call.services.clock.now(),
  });
  return {};
}

export async function getStyle(call: Call): Promise<Reply> {
  return { xml: { Style: styleXml(await findStyle(call, nameOf(call))) } };
}

export async function listStyles({ store, bucket }: Call): Promise<Reply> {
  return {
    xml: { StyleList: { Style: (await store.styles.read.styles({ bucketId: bucket.id })).map(styleXml) } },
  };
}

export async function deleteStyle(call: Call): Promise<Reply> {
  await call.store.styles.write.deleteStyle({ bucketId: call.bucket.id, name: nameOf(call) });
  return NO_CONTENT;
}
