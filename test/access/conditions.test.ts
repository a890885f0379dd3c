import { expect, test } from 'vitest';
import { admin, newUser, policyOf, rawBucket } from '../support/raw-client.js';
import { useServer } from '../support/server.js';

const server = useServer();

// The request comes from 127.0.0.1 over plain HTTP, with the user agent "player/2" and no referer.
test.for([
  ['StringEquals', 'acs:UserAgent', 'player/2', 'Player/2'],
  ['StringEqualsIgnoreCase', 'acs:UserAgent', 'PLAYER/2', 'player'],
  ['StringNotEqualsIgnoreCase', 'acs:UserAgent', 'other', ['other', 'PLAYER/2']],
  ['StringNotLike', 'acs:UserAgent', 'curl/*', 'player/?'],
  ['IpAddress', 'acs:SourceIp', '127.0.*.*', '127.1.*.*'],
  ['IpAddress', 'acs:SourceIp', '*', '::2/128'],
  ['NotIpAddress', 'acs:SourceIp', '127.1.0.0/16', '127.0.0.0/8'],
  ['Bool', 'acs:SecureTransport', 'False', true],
  ['DateLessThan', 'acs:CurrentTime', '2200-01-01T00:00:00Z', '2020-01-01T00:00:00+08:00'],
  ['DateGreaterThanEquals', 'acs:CurrentTime', '2020-01-01T00:00:00Z', '2200-01-01T00:00:00Z'],
  ['NumericEquals', 'oss:ExistingObjectTag/n', '5.0', 6],
  ['NumericNotEquals', 'oss:ExistingObjectTag/n', 6, 5],
  ['NumericLessThan', 'oss:ExistingObjectTag/n', 10, 5],
  ['NumericLessThanEquals', 'oss:ExistingObjectTag/n', 5, 4],
  ['NumericGreaterThan', 'oss:ExistingObjectTag/n', 4, 5],
  ['NumericGreaterThanEquals', 'oss:ExistingObjectTag/n', 5, 10],
])('%s on %s allows with %j and not with %j', async ([operator, name, matching, other]) => {
  const oss = await server.newBucket();
  await oss.put('k', Buffer.from('x'), { headers: { 'x-oss-tagging': 'n=5' } });
  const statusWith = async (value) => {
    const Condition = { [operator]: { [name]: value } };
    const { key } = await newUser(server, ['Allow', 'GetObject', `${oss.options.bucket}/*`, { Condition }]);
    return (await rawBucket(server, oss)('GET', 'k', { key, headers: { 'user-agent': 'player/2' } })).status;
  };
  expect([await statusWith(matching), await statusWith(other)]).toEqual([200, 403]);
});

test.for([
  [{ Bool: { 'acs:SecureTransport': 'yes' } }, '"yes" is not true or false'],
  [{ DateLessThan: { 'acs:CurrentTime': 'soon' } }, '"soon" is not a date'],
  [{ NumericEquals: { 'oss:ExistingObjectTag/n': ' ' } }, 'is not a number'],
  [{ StringEquals: { 'oss:ExistingObjectTag': 'x' } }, 'needs "/" and a tag name'],
  [{ StringEquals: { 'acs:UserAgent': [] } }, 'a condition needs a value'],
])('the condition %j is refused with the cause', async ([Condition, cause]) => {
  const policy = policyOf(['Deny', 'GetObject', 'demo/*', { Condition }]);
  const { status, json } = await admin(server, 'POST', '/users', { name: 'refused', policy });
  expect([status, json.message]).toEqual([400, expect.stringContaining(cause)]);
});
