import { Agent } from 'node:http';
import * as s3 from '@aws-sdk/client-s3';
import COS from 'cos-nodejs-sdk-v5';
import { loopbackAgent, ROOT_KEY } from './server.js';

/** The AWS SDK on its default settings. `run('PutObject', input)` sends a command for the bucket. */
export function s3Client(server, Bucket?, { key = ROOT_KEY, ...options } = {}) {
  const client = new s3.S3Client({
    endpoint: server.url,
    region: 'us-east-1',
    credentials: {
      accessKeyId: key.accessKeyId,
      secretAccessKey: key.accessKeySecret,
      sessionToken: key.securityToken,
    },
    requestHandler: { httpAgent: new Agent(loopbackAgent.options) },
    ...options,
  });
  const run = (name, input = {}) => client.send(new s3[`${name}Command`]({ Bucket, ...input }));
  const read = async (Key, input = {}) =>
    Buffer.from(await (await run('GetObject', { Key, ...input })).Body.transformToByteArray());
  return { client, run, read, Bucket };
}

/** The COS SDK. `run('putObject', input)` calls a method for the bucket. */
export function cosClient(server, Bucket, { key = ROOT_KEY, ...options } = {}) {
  const client = new COS({
    SecretId: key.accessKeyId,
    SecretKey: key.accessKeySecret,
    SecurityToken: key.securityToken,
    Domain: `{Bucket}.localhost:${server.port}`,
    ServiceDomain: `127.0.0.1:${server.port}`,
    Ip: `127.0.0.1:${server.port}`,
    Protocol: 'http:',
    ...options,
  });
  const run = (name, input = {}) => client[name]({ Bucket, Region: 'ap-guangzhou', ...input });
  return { client, run, Bucket };
}

/** The status and error code with which a call of either SDK fails. */
export function refusal(call: Promise<unknown>) {
  return call.then(
    () => 'succeeded',
    (error) =>
      `${error.$metadata?.httpStatusCode ?? error.statusCode} ${error.Code ?? error.code ?? error.name}`,
  );
}
