/** An error reply from the server, with the server's code, or a client-side failure. */
export class ClientError extends Error {
  override readonly name = 'ClientError';
  /** The HTTP status, if the server answered. */
  readonly status: number | undefined;
  readonly requestId: string | undefined;

  constructor(
    readonly code: string,
    message: string,
    reply: { status?: number; requestId?: string } = {},
  ) {
    super(message);
    this.status = reply.status;
    this.requestId = reply.requestId;
  }
}

export function failedWith(error: unknown, ...codes: string[]): error is ClientError {
  return error instanceof ClientError && codes.includes(error.code);
}
