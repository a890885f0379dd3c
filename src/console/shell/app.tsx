import { QueryClient, QueryClientProvider } from '@tanstack/react-query';
import { useState, type ReactNode } from 'react';
import { useLocation } from 'wouter';
import { loginState, type Session } from '../api/session';
import { useStore } from '../api/store';
import { LoginPage } from '../login/login-page';
import { useLoginLink } from '../login/use-login-link';
import { Loading } from '../ui/states';
import { ErrorBoundary } from './error-boundary';
import { Layout } from './layout';
import { Routes } from './routes';

// The server may be on this machine, so requests are sent even when the browser is offline.
const QUERY_DEFAULTS = {
  queries: { retry: false, networkMode: 'always' },
  mutations: { networkMode: 'always' },
} as const;

function Screen({ session, notice }: { session?: Session; notice?: string }): ReactNode {
  const [location] = useLocation();
  const [queries] = useState(() => new QueryClient({ defaultOptions: QUERY_DEFAULTS }));
  return (
    <QueryClientProvider client={queries}>
      {session ? (
        <Layout principal={session.principal}>
          <ErrorBoundary location={location}>
            <Routes />
          </ErrorBoundary>
        </Layout>
      ) : (
        <LoginPage notice={notice} />
      )}
    </QueryClientProvider>
  );
}

export function App(): ReactNode {
  const state = useStore(loginState);
  const isRedeeming = useLoginLink();
  // Changing the React key discards one session's cached data before the next begins.
  return isRedeeming ? <Loading /> : <Screen key={state.session?.accessKeyId} {...state} />;
}
