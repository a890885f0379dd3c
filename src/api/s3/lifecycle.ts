import { WeirError } from '../../base/errors.js';
import type { XmlElement } from '../http/xml-reader.js';
import type { XmlDocument } from '../http/xml-writer.js';

const OSS_NAMES = new Map([
  ['AbortIncompleteMultipartUpload', 'AbortMultipartUpload'],
  ['DaysAfterInitiation', 'Days'],
]);

function rename(element: XmlElement): void {
  if (element.name === 'NewerNoncurrentVersions') {
    throw new WeirError('NotImplemented', 'Weir does not implement NewerNoncurrentVersions.');
  }
  element.name = OSS_NAMES.get(element.name) ?? element.name;
  element.children.forEach(rename);
}

/** S3 puts a rule's prefix and tags inside its filter, and several conditions inside `And`. */
export function lifecycleFromS3(root: XmlElement): void {
  rename(root);
  for (const rule of root.children) {
    for (const filter of rule.children.filter(({ name }) => name === 'Filter')) {
      const conditions = filter.children.flatMap((child) => (child.name === 'And' ? child.children : child));
      const belongsToRule = ({ name }: XmlElement): boolean => name === 'Prefix' || name === 'Tag';
      filter.children = conditions.filter((condition) => !belongsToRule(condition));
      rule.children.push(...conditions.filter(belongsToRule));
    }
    rule.children = rule.children.filter(
      ({ name, children, text }) => name !== 'Filter' || children.length > 0 || text.trim(),
    );
  }
}

/** Rewrites an error about a rule to use the S3 name of the action. */
export function lifecycleErrorForS3(error: WeirError): WeirError {
  const message = error.message.replace(/\bAbortMultipartUpload\b/g, 'AbortIncompleteMultipartUpload');
  return new WeirError(error.code, message, error.details);
}

const isOssOnly = ({ CreatedBeforeDate, IsAccessTime, AllowSmallFile }: XmlDocument = {}): boolean =>
  CreatedBeforeDate !== undefined || IsAccessTime === true || AllowSmallFile === false;

function ruleForS3({ Prefix, Tag, Filter, AbortMultipartUpload, ...rest }: XmlDocument): XmlDocument {
  const { Not = [], ...sizes } = (Filter ?? {}) as XmlDocument;
  const actions = [rest.Expiration, rest.Transition, rest.NoncurrentVersionTransition, AbortMultipartUpload];
  // Without these the rule would look broader than it is, and a client might write it back that way.
  if ((Not as unknown[]).length > 0 || (actions.flat() as (XmlDocument | undefined)[]).some(isOssOnly)) {
    throw new WeirError(
      'NotImplemented',
      'The bucket has a lifecycle rule that only the OSS protocol can express.',
    );
  }
  const tags = Tag as XmlDocument[];
  const count =
    tags.length + (Prefix ? 1 : 0) + Object.values(sizes).filter((size) => size !== undefined).length;
  const conditions = { Prefix: count === 0 ? '' : Prefix || undefined, Tag: tags, ...sizes };
  return {
    ...rest,
    Filter: count > 1 ? { And: conditions } : conditions,
    AbortIncompleteMultipartUpload: AbortMultipartUpload && {
      DaysAfterInitiation: (AbortMultipartUpload as XmlDocument).Days,
    },
  };
}

export function lifecycleForS3({ Rule }: XmlDocument): XmlDocument {
  return { LifecycleConfiguration: { Rule: (Rule as XmlDocument[]).map(ruleForS3) } };
}
