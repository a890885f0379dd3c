import { Alert, Button, Center, Loader, Stack, Text, ThemeIcon } from '@mantine/core';
import type { UseQueryResult } from '@tanstack/react-query';
import { CircleAlert, Lock, SearchX, type LucideIcon } from 'lucide-react';
import { useState, type ReactNode } from 'react';
import { ApiError, hasCode } from '../api/errors';

interface EmptyProps {
  icon: LucideIcon;
  title: string;
  children?: ReactNode;
  action?: ReactNode;
  color?: string;
}

export function Empty({ icon: Icon, title, children, action, color }: EmptyProps): ReactNode {
  return (
    <Stack align="center" gap={6} py="xl" px="md" ta="center">
      <ThemeIcon variant="light" size={48} radius="xl" color={color} mb={4}>
        <Icon size={22} />
      </ThemeIcon>
      <Text fw={600}>{title}</Text>
      <Text c="dimmed" size="sm" maw={420} className="name" mb={action ? 'xs' : 0}>
        {children}
      </Text>
      {action}
    </Stack>
  );
}

/** Why an action failed, next to the form that asked for it. */
export function ErrorAlert({ error }: { error: Error | null }): ReactNode {
  return (
    error && (
      <Alert
        color="red"
        icon={<CircleAlert />}
        title={hasCode(error, 'AccessDenied') ? 'Not allowed' : undefined}
      >
        {error.message}
      </Alert>
    )
  );
}

const isMissing = (error: Error): boolean => error instanceof ApiError && error.code.startsWith('NoSuch');

/** Shown in place of content that could not be loaded. */
export function LoadFailure({ error, retry }: { error: Error; retry: () => unknown }): ReactNode {
  const look = hasCode(error, 'AccessDenied')
    ? { icon: Lock, title: 'Your key is not allowed to see this', color: 'gray' }
    : isMissing(error)
      ? { icon: SearchX, title: 'Not found', color: 'gray' }
      : {
          icon: CircleAlert,
          title: 'This could not be loaded',
          color: 'red',
          action: (
            <Button variant="default" onClick={retry}>
              Try again
            </Button>
          ),
        };
  return (
    <div role="alert">
      <Empty {...look}>{error.message}</Empty>
    </div>
  );
}

export function Loading(): ReactNode {
  return (
    <Center py="xl" role="status" aria-label="Loading">
      <Loader size="sm" />
    </Center>
  );
}

/** A query with no data clears its error during each refetch, which would make the message flicker. */
export function useLastError({ data, error, errorUpdateCount }: UseQueryResult): Error | null {
  const [last, setLast] = useState(error);
  if (error && error !== last) setLast(error);
  return error ?? (data === undefined && errorUpdateCount > 0 ? last : null);
}

interface LoadedProps<Data> {
  query: UseQueryResult<Data>;
  children: (data: Data) => ReactNode;
}

/** Shows a query's data, a spinner or its error. Loaded data stays visible if the connection is lost. */
export function Loaded<Data>({ query, children }: LoadedProps<Data>): ReactNode {
  const { data } = query;
  const error = useLastError(query);
  if (data !== undefined && (!error || hasCode(error, 'Unreachable'))) return children(data);
  return error ? <LoadFailure error={error} retry={() => query.refetch()} /> : <Loading />;
}
