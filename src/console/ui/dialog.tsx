import { Button, Group, Modal, Stack, Text } from '@mantine/core';
import { useEffect, useState, type ReactNode, type SubmitEvent } from 'react';
import { ErrorAlert } from './states';
import { useAction } from './use-action';

interface DialogProps {
  title: string;
  onClose: () => void;
  size?: string;
  children: ReactNode;
}

/** Gives the focus back to whatever had it when the component appeared. */
export function useFocusReturn(): void {
  const [opener] = useState(document.activeElement);
  useEffect(() => () => (opener as HTMLElement | null)?.focus({ preventScroll: true }), [opener]);
}

/** Open for as long as it is rendered, so each use starts afresh. */
export function Dialog({ children, ...props }: DialogProps): ReactNode {
  useFocusReturn();
  return (
    <Modal opened zIndex={250} {...props}>
      {children}
    </Modal>
  );
}

interface FormDialogProps extends DialogProps {
  submitLabel: string;
  danger?: boolean;
  action: { isPending: boolean; error: Error | null };
  onSubmit: () => void;
}

export function FormDialog({
  submitLabel,
  danger,
  action,
  onSubmit,
  children,
  ...props
}: FormDialogProps): ReactNode {
  const submit = (event: SubmitEvent): void => {
    event.preventDefault();
    if (!action.isPending) onSubmit();
  };
  return (
    <Dialog {...props}>
      <form onSubmit={submit}>
        <Stack>
          {children}
          <ErrorAlert error={action.error} />
          <Group justify="flex-end" gap="xs">
            <Button variant="default" onClick={props.onClose} data-autofocus={danger}>
              Cancel
            </Button>
            <Button type="submit" color={danger ? 'red' : undefined} loading={action.isPending}>
              {submitLabel}
            </Button>
          </Group>
        </Stack>
      </form>
    </Dialog>
  );
}

export interface Confirmation {
  title: string;
  message: ReactNode;
  label: string;
  done: string;
  run: () => Promise<unknown>;
}

function ConfirmDialog({
  title,
  message,
  label,
  done,
  run,
  onClose,
}: Confirmation & { onClose: () => void }): ReactNode {
  const action = useAction(run, { done, onDone: onClose });
  return (
    <FormDialog
      danger
      title={title}
      submitLabel={label}
      action={action}
      onSubmit={action.mutate}
      onClose={onClose}
    >
      <Text size="sm" className="name">
        {message}
      </Text>
    </FormDialog>
  );
}

/** Returns the dialog to render, and the function that opens it. */
export function useConfirmation(): [ReactNode, (confirmation: Confirmation) => void] {
  const [asked, ask] = useState<Confirmation>();
  return [asked && <ConfirmDialog {...asked} onClose={() => ask(undefined)} />, ask];
}
