import { PasswordInput, Group, TextInput, Box } from '@mantine/core';
import { useTimeout } from '@mantine/hooks';
import { Check, Copy } from 'lucide-react';
import { useState, type ReactNode } from 'react';
import { IconButton } from './icon-button';
import { notifyFailure } from './use-action';

async function copyText(text: string): Promise<void> {
  if (isSecureContext) return navigator.clipboard.writeText(text);
  const supply = (event: ClipboardEvent): void => {
    event.clipboardData?.setData('text/plain', text);
    event.preventDefault();
  };
  document.addEventListener('copy', supply);
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- A plain-http page has no other way to the clipboard.
  const copied = document.execCommand('copy');
  document.removeEventListener('copy', supply);
  if (!copied) throw new Error('Select the text and copy it by hand.');
}

interface Props {
  label: string;
  value: string;
  /** Masked until revealed, since a streamer's screen may be broadcast. */
  secret?: boolean;
}

export function CopyField({ label, value, secret }: Props): ReactNode {
  const [copied, setCopied] = useState(false);
  const reset = useTimeout(() => setCopied(false), 1500);
  const copy = (): void =>
    void copyText(value).then(
      () => {
        setCopied(true);
        reset.start();
      },
      (error: unknown) => notifyFailure('Could not copy', error),
    );
  const field = { label, value, readOnly: true, flex: 1, miw: 0, className: 'code-input' };
  return (
    <Group gap={6} align="flex-end" wrap="nowrap">
      {secret ? (
        <PasswordInput
          {...field}
          autoComplete="off"
          visibilityToggleButtonProps={{ 'aria-label': `Show ${label}`, tabIndex: 0 }}
        />
      ) : (
        <TextInput {...field} onFocus={(event) => event.target.select()} />
      )}
      <Box mb={2} display="flex">
        <IconButton
          icon={copied ? Check : Copy}
          color={copied ? 'teal' : 'gray'}
          label={copied ? 'Copied' : 'Copy'}
          subject={label}
          onClick={copy}
        />
      </Box>
    </Group>
  );
}
