import { notifications } from '@mantine/notifications';
import { useMutation, useQueryClient, type UseMutationResult } from '@tanstack/react-query';
import { messageOf } from '../api/errors';

interface ActionOptions<Result> {
  /** Shown for a moment after success. */
  done?: string;
  /** The title under which a failure pops up. Without one, the caller shows the error in place. */
  failed?: string;
  onDone?: (result: Result) => void;
}

export function notifyFailure(title: string, error: unknown): void {
  notifications.show({
    title,
    message: messageOf(error),
    color: 'red',
    autoClose: 10_000,
    closeButtonProps: { 'aria-label': 'Dismiss' },
  });
}

/**
 * A mutation on the server. Queries are refetched afterwards, since even a failed one may have changed
 * something.
 */
export function useAction<Result, Input = void>(
  run: (input: Input) => Promise<Result>,
  { done, failed, onDone }: ActionOptions<Result> = {},
): UseMutationResult<Result, Error, Input> {
  const queries = useQueryClient();
  return useMutation({
    mutationFn: (input: Input) => run(input),
    onSuccess(result) {
      if (done) {
        notifications.show({
          message: done,
          color: 'teal',
          role: 'status',
          autoClose: 2500,
          withCloseButton: false,
        });
      }
      onDone?.(result);
    },
    onError(error) {
      if (failed) notifyFailure(failed, error);
    },
    onSettled: () => void queries.invalidateQueries({ predicate: (query) => !query.meta?.keep }),
  });
}
