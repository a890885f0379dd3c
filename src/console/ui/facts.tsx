import { SimpleGrid, Text } from '@mantine/core';
import type { ReactNode } from 'react';

/** Labelled values. Those that are empty are left out. */
export function Facts({ facts }: { facts: Record<string, string | null | undefined> }): ReactNode {
  return (
    <SimpleGrid component="dl" cols={2} m={0} verticalSpacing="sm">
      {Object.entries(facts).map(
        ([label, value]) =>
          value && (
            <div key={label}>
              <Text component="dt" size="xs" c="dimmed">
                {label}
              </Text>
              <Text component="dd" size="sm" className="name">
                {value}
              </Text>
            </div>
          ),
      )}
    </SimpleGrid>
  );
}
