import { Button, Group, Stack, Text, Textarea } from '@mantine/core';
import type { ReactNode } from 'react';
import { messageOf } from '../api/errors';
import { PolicyWarnings } from './policy-warnings';

/** Policy statements by template name. */
export type Templates = Record<string, object[]>;

export const formatPolicy = (policy: object): string => JSON.stringify(policy, null, 2);

/** Undefined for blank text. Other text is sent as typed, since parsing would hide duplicate member names. */
export function policyJson(text: string): string | undefined {
  if (!text.trim()) return undefined;
  let policy: unknown;
  try {
    policy = JSON.parse(text.trim());
  } catch (error) {
    throw new Error(`The policy is not valid JSON: ${messageOf(error)}`, { cause: error });
  }
  if (typeof policy === 'object' && policy !== null) return text.trim();
  throw new Error('The policy must be a JSON object.');
}

interface Props {
  value: string;
  onChange: (text: string) => void;
  templates: Templates;
  /** Given for a bucket's policy. */
  bucket?: string;
}

export function PolicyEditor({ value, onChange, templates, bucket }: Props): ReactNode {
  return (
    <Stack gap="xs">
      <Textarea
        label="Policy document"
        placeholder="No policy"
        className="code-input"
        rows={14}
        resize="vertical"
        spellCheck={false}
        value={value}
        onChange={(event) => onChange(event.target.value)}
      />
      <Group gap={6}>
        <Text size="xs" c="dimmed">
          Start from:
        </Text>
        {Object.entries(templates).map(([name, Statement]) => (
          <Button
            key={name}
            size="compact-xs"
            variant="light"
            onClick={() => onChange(formatPolicy({ Version: '1', Statement }))}
          >
            {name}
          </Button>
        ))}
      </Group>
      <PolicyWarnings policy={value} bucket={bucket} />
    </Stack>
  );
}
