import { Button, Group, Text } from '@mantine/core';
import { ChevronLeft, ChevronRight } from 'lucide-react';
import { useState, type ReactNode } from 'react';

interface Paging<Position> {
  /** Where the current page starts. The first page has no position. */
  position: Position | undefined;
  number: number;
  forward: (next: Position) => void;
  back: () => void;
}

/** Listings only page forwards, so earlier positions are remembered. They are reset when `listing` changes. */
export function usePaging<Position>(listing: string): Paging<Position> {
  const [state, setState] = useState({ listing, positions: [] as Position[] });
  const positions = state.listing === listing ? state.positions : [];
  return {
    position: positions.at(-1),
    number: positions.length + 1,
    forward: (next) => setState({ listing, positions: [...positions, next] }),
    back: () => setState({ listing, positions: positions.slice(0, -1) }),
  };
}

export function Pager<Position>({ paging, next }: { paging: Paging<Position>; next?: Position }): ReactNode {
  if (paging.number === 1 && next === undefined) return null;
  return (
    <Group justify="center" component="nav" aria-label="Pages">
      <Button
        variant="default"
        size="xs"
        leftSection={<ChevronLeft size={14} />}
        disabled={paging.number === 1}
        onClick={paging.back}
      >
        Previous
      </Button>
      <Text size="sm">Page {paging.number}</Text>
      <Button
        variant="default"
        size="xs"
        rightSection={<ChevronRight size={14} />}
        disabled={next === undefined}
        onClick={() => next !== undefined && paging.forward(next)}
      >
        Next
      </Button>
    </Group>
  );
}
