import { BlockList, isIP } from 'node:net';
import { nearestName } from '../base/schema.js';
import { matchChoice, splitOnce } from '../base/text.js';
import { matchesWildcard } from '../base/wildcard.js';

const PLAIN_KEYS = [
  'acs:SourceIp',
  'acs:UserAgent',
  'acs:Referer',
  'acs:CurrentTime',
  'acs:SecureTransport',
  'acs:AccessId',
  'oss:Prefix',
  'oss:Delimiter',
  'oss:x-oss-acl',
  'oss:x-oss-object-acl',
] as const;
const TAG_KEYS = ['oss:ExistingObjectTag', 'oss:RequestObjectTag'] as const;

export type ConditionKey = (typeof PLAIN_KEYS)[number] | (typeof TAG_KEYS)[number];

/** Returns the request's value for a condition key. `tag` is the tag name of a tag key. */
export type ConditionContext = (key: ConditionKey, tag: string) => string | undefined;

export interface Condition {
  key: ConditionKey;
  matches(context: ConditionContext): boolean;
}

/** Builds the test for one expected value. Throws if the value has the wrong type for the operator. */
type Comparison = (expected: string) => (actual: string) => boolean;

function ordered(
  kind: string,
  read: (text: string) => number,
  test: (difference: number) => boolean,
): Comparison {
  return (expected) => {
    const bound = expected.trim() === '' ? NaN : read(expected);
    if (Number.isNaN(bound)) throw new Error(`"${expected}" is not a ${kind}`);
    return (actual) => test(read(actual) - bound);
  };
}

const inRange: Comparison = (expected) => {
  if (expected === '*') return () => true;
  // OSS also takes 10.1.*.* for 10.1.0.0/16.
  if (/^(\d+\.){1,3}\*(\.\*)*$/.test(expected)) return (actual) => matchesWildcard(expected, actual);
  const [address, bits] = splitOnce(expected, '/');
  const family = (ip: string): 'ipv4' | 'ipv6' => (isIP(ip) === 6 ? 'ipv6' : 'ipv4');
  const width = isIP(address) === 6 ? 128 : 32;
  if (!isIP(address) || !/^\d+$/.test(bits ?? '0') || Number(bits) > width) {
    throw new Error(`"${expected}" is not an IP address or range`);
  }
  const range = new BlockList();
  range.addSubnet(address, Number(bits ?? width), family(address));
  return (actual) => range.check(actual, family(actual));
};

const COMPARISONS = new Map<string, Comparison>([
  ['StringEquals', (expected) => (actual) => actual === expected],
  ['StringEqualsIgnoreCase', (expected) => (actual) => actual.toLowerCase() === expected.toLowerCase()],
  ['StringLike', (expected) => (actual) => matchesWildcard(expected, actual)],
  ['IpAddress', inRange],
  [
    'Bool',
    (expected) => {
      const value = matchChoice(expected, ['true', 'false']);
      if (!value) throw new Error(`"${expected}" is not true or false`);
      return (actual) => actual === value;
    },
  ],
  ...Object.entries<(difference: number) => boolean>({
    Equals: (difference) => difference === 0,
    LessThan: (difference) => difference < 0,
    LessThanEquals: (difference) => difference <= 0,
    GreaterThan: (difference) => difference > 0,
    GreaterThanEquals: (difference) => difference >= 0,
  }).flatMap(([order, test]): [string, Comparison][] => [
    [`Numeric${order}`, ordered('number', Number, test)],
    [`Date${order}`, ordered('date', Date.parse, test)],
  ]),
]);

const NEGATIONS = [
  'StringNotEquals',
  'StringNotEqualsIgnoreCase',
  'StringNotLike',
  'NotIpAddress',
  'NumericNotEquals',
  'DateNotEquals',
];

function requireKnownName<Name extends string>(kind: string, written: string, names: readonly Name[]): Name {
  const name = matchChoice(written, names);
  if (name) return name;
  throw new Error(`"${written}" is not a ${kind}; the nearest is ${nearestName(written, [...names])}`);
}

/** A condition that cannot be evaluated is refused: ignoring it would widen an Allow or void a Deny. */
export function parseCondition(writtenOperator: string, writtenKey: string, values: string[]): Condition {
  const operator = requireKnownName('condition operator', writtenOperator, [
    ...COMPARISONS.keys(),
    ...NEGATIONS,
  ]);
  const [keyName, tag] = splitOnce(writtenKey, '/');
  if (tag === undefined && matchChoice(keyName, TAG_KEYS)) {
    throw new Error(`${keyName} needs "/" and a tag name`);
  }
  const key = requireKnownName<ConditionKey>(
    'condition key',
    keyName,
    tag === undefined ? PLAIN_KEYS : TAG_KEYS,
  );

  const negated = NEGATIONS.includes(operator);
  const tests = values.flatMap((value) => COMPARISONS.get(operator.replace('Not', ''))?.(value) ?? []);
  return {
    key,
    matches(context) {
      const actual = context(key, tag ?? '');
      return (actual !== undefined && tests.some((test) => test(actual))) !== negated;
    },
  };
}
