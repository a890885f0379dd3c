import { useLocalStorage } from '@mantine/hooks';
import { useQuery, type UseQueryResult } from '@tanstack/react-query';
import { useEffect } from 'react';
import { useLocation } from 'wouter';
import { listBuckets, type Bucket } from '../api/buckets';
import { loginState } from '../api/session';

export const useBuckets = (): UseQueryResult<Bucket[]> =>
  useQuery({ queryKey: ['buckets'], queryFn: listBuckets, retryOnMount: false });

/** The bucket in the address, or else the one that this user had open last, or else the first. */
export function useCurrentBucket(): string | undefined {
  const inAddress = /^\/buckets\/([^/]+)\//.exec(useLocation()[0])?.[1];
  const [last, setLast] = useLocalStorage<string | undefined>({
    key: `weir-bucket-${loginState.get().session?.principal ?? ''}`,
    getInitialValueInEffect: false,
  });
  useEffect(() => {
    if (inAddress) setLast(inAddress);
  }, [inAddress, setLast]);

  const names = useBuckets().data?.map(({ name }) => name);
  return inAddress ?? (!names || names.includes(last ?? '') ? last : names[0]);
}
