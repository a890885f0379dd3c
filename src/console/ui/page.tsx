import { Box, Card, Group, Stack, Text, Title } from '@mantine/core';
import { useDocumentTitle } from '@mantine/hooks';
import type { ReactNode } from 'react';

interface Props {
  title: string;
  description?: ReactNode;
  actions?: ReactNode;
  children?: ReactNode;
}

export function Page({
  title,
  description,
  actions,
  children,
  above,
  badge,
}: Props & { above?: ReactNode; badge?: ReactNode }): ReactNode {
  useDocumentTitle(`${title} · Weir`);
  return (
    <Stack gap="lg">
      <Group justify="space-between" align="flex-end" gap="sm">
        <Box miw={0}>
          {above}
          <Group gap="sm">
            <Title order={1}>{title}</Title>
            {badge}
          </Group>
          <Text c="dimmed" size="sm" className="name">
            {description}
          </Text>
        </Box>
        {actions && <Group gap="xs">{actions}</Group>}
      </Group>
      {children}
    </Stack>
  );
}

export function Section({ title, description, actions, children }: Props): ReactNode {
  return (
    <Card component="section" aria-label={title}>
      <Stack gap="md">
        <Group justify="space-between" align="flex-start" gap="xs">
          <Box flex="1 1 160px" miw={0}>
            <Title order={2}>{title}</Title>
            <Text c="dimmed" size="sm">
              {description}
            </Text>
          </Box>
          {actions && <Group gap="xs">{actions}</Group>}
        </Group>
        {children}
      </Stack>
    </Card>
  );
}
