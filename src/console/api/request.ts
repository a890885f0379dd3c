import { syncServerTime, serverNow } from './clock';
import { ApiError, errorOf, hasCode } from './errors';
import { loginState, setLoginState } from './session';
import { signedHeaders, signedUrl, urlOf, type Credentials, type Target } from './signature';
import { transfer, type Transfer } from './transport';
import { formatXml, parseXml, type Xml, type XmlContent } from './xml';

const SESSION_ENDED_CODES = ['InvalidAccessKeyId', 'SecurityTokenExpired', 'SignatureDoesNotMatch'];

export type Method = 'GET' | 'HEAD' | 'PUT' | 'POST' | 'DELETE';
export type Content = Partial<Omit<Transfer, 'method'>>;

/** Sends a request, signed if there are credentials. Throws an `ApiError` on an error reply. */
export async function sendAs(
  credentials: Credentials | undefined,
  method: Method,
  target: Target,
  content: Content = {},
): Promise<Response> {
  for (let isRetry = false; ; isRetry = true) {
    const unsigned = content.headers ?? {};
    const headers = credentials
      ? signedHeaders(credentials, method, target, unsigned, serverNow())
      : unsigned;
    const response = await transfer(urlOf(target), { ...content, method, headers });
    syncServerTime(response);
    if (response.ok) return response;
    const error = await errorOf(response);
    if (isRetry || !hasCode(error, 'RequestTimeTooSkewed')) throw error;
  }
}

/** Sends a request as the logged-in key. */
export async function send(method: Method, target: Target, content?: Content): Promise<Response> {
  const { session } = loginState.get();
  if (!session) throw new ApiError('AccessDenied', 'You are logged out.');
  try {
    return await sendAs(session, method, target, content);
  } catch (error) {
    if (hasCode(error, ...SESSION_ENDED_CODES) && loginState.get().session === session) {
      setLoginState({ notice: 'Your session has ended. Log in again.' });
    }
    throw error;
  }
}

export async function sendForXml(method: Method, target: Target, content?: Content): Promise<Xml> {
  return parseXml(await (await send(method, target, content)).text());
}

export const getXml = (target: Target): Promise<Xml> => sendForXml('GET', target);

export function xmlBody(
  root: string,
  content: XmlContent,
): { headers: Record<string, string>; body: string } {
  return { headers: { 'content-type': 'application/xml' }, body: formatXml(root, content) };
}

export const jsonBody = (json: string): Content => ({
  headers: { 'content-type': 'application/json' },
  body: json,
});

/** A signed URL for images, players and downloads, which cannot send a header. It expires with the session. */
export function sessionUrl(target: Target): string {
  const { session } = loginState.get();
  return session ? signedUrl(session, target, Date.parse(session.expiresAt)) : urlOf(target);
}

/** For `catch`: returns `fallback` if the error has this code, and rethrows any other. */
export function ifMissing<Value>(code: string, fallback: Value): (error: unknown) => Value {
  return (error) => {
    if (hasCode(error, code)) return fallback;
    throw error;
  };
}
