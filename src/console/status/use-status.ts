import { useQuery, type UseQueryResult } from '@tanstack/react-query';
import { getStatus, type ServerStatus } from '../api/admin';

export const useStatus = (enabled = true): UseQueryResult<ServerStatus> =>
  useQuery({ queryKey: ['status'], queryFn: getStatus, enabled, refetchInterval: 10_000 });
