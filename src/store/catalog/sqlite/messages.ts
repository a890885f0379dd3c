import { messageOf, systemCode, WeirError, type ErrorCode, type ErrorDetails } from '../../../base/errors.js';

export interface WriteRequest {
  name: string;
  input: unknown;
}

/** Errors lose their class and fields between threads, so they are sent as plain data. */
export type Failure =
  | { refusal: ErrorCode; message: string; details: ErrorDetails }
  | { message: string; code: string | undefined };

export type Outcome = { result: unknown } | { failure: Failure };

export function toFailure(error: unknown): Failure {
  return error instanceof WeirError
    ? { refusal: error.code, message: error.message, details: error.details }
    : { message: messageOf(error), code: systemCode(error) };
}

export function fromFailure(failure: Failure): Error {
  return 'refusal' in failure
    ? new WeirError(failure.refusal, failure.message, failure.details)
    : Object.assign(new Error(failure.message), { code: failure.code });
}
