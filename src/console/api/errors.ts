import { parseXml, text } from './xml';

/** An error reply from the server, or a failure to reach it. The message can be shown to the user. */
export class ApiError extends Error {
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

export const unreachable = (): ApiError =>
  new ApiError('Unreachable', 'The server cannot be reached. Check that it is running.');

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return error instanceof ApiError && codes.includes(error.code);
}

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

function parseErrorBody(body: string): { code?: string; message?: string } {
  try {
    if (body.startsWith('{')) return JSON.parse(body) as { code?: string; message?: string };
    const error = body.startsWith('<?xml') ? parseXml(body) : {};
    return { code: text(error, 'Code'), message: text(error, 'Message') };
  } catch {
    return {};
  }
}

/** Reads an OSS or an admin error. A proxy in between may have answered with neither. */
export async function errorOf(response: Response): Promise<ApiError> {
  const { code, message } = parseErrorBody(await response.text());
  return code && message
    ? new ApiError(code, message)
    : new ApiError(
        'Unreachable',
        `The server, or a proxy before it, answered with status ${response.status}.`,
      );
}
