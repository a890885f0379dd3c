import { Alert, Text } from '@mantine/core';
import { useDebouncedValue } from '@mantine/hooks';
import { notifications } from '@mantine/notifications';
import { useQuery } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { checkPolicy, type PolicyCheck } from '../api/admin';

const TITLE = 'Part of this has no effect';
const TYPING_PAUSE_MS = 400;

/** A draft that is not valid has no warnings. Saving it shows the error. */
const warningsOf = (check: PolicyCheck): Promise<string[]> => checkPolicy(check).catch(() => []);

const lines = (warnings: string[]): ReactNode =>
  warnings.map((warning) => (
    <Text key={warning} size="sm" style={{ overflowWrap: 'anywhere' }}>
      {warning}
    </Text>
  ));

/** The server's warnings about a policy or the users of overwrite rules, as they are typed. */
export function PolicyWarnings(check: PolicyCheck): ReactNode {
  const [settled] = useDebouncedValue(JSON.stringify(check), TYPING_PAUSE_MS);
  const { data = [] } = useQuery({
    queryKey: ['policy-warnings', settled],
    queryFn: () => warningsOf(JSON.parse(settled) as PolicyCheck),
    gcTime: 0,
  });
  if (data.length === 0) return null;
  return (
    <Alert color="orange" title={TITLE} role="status">
      {lines(data)}
    </Alert>
  );
}

/** For a dialog that closes when its policy is saved. */
export async function notifyPolicyWarnings(policy: string): Promise<void> {
  const warnings = await warningsOf({ policy });
  if (warnings.length === 0) return;
  notifications.show({
    title: 'Part of the saved policy has no effect',
    message: lines(warnings),
    color: 'orange',
    autoClose: false,
    closeButtonProps: { 'aria-label': 'Dismiss' },
  });
}
