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

/** Listings only run forwards, so the way back is remembered. It is forgotten when `listing` changes. */
export function usePaging<Position>(listing: string): Paging<Position> {
  const [state, setState] = useState({ listing, trail: [] as Position[] });
  const trail = state.listing === listing ? state.trail : [];
  return {
    position: trail.at(-1),
    number: trail.length + 1,
    forward: (next) => setState({ listing, trail: [...trail, next] }),
    back: () => setState({ listing, trail: trail.slice(0, -1) }),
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
