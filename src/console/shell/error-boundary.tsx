import { Component, type ReactNode } from 'react';
import { LoadFailure } from '../ui/states';

interface Props {
  location: string;
  children: ReactNode;
}

/** Keeps the navigation on screen when a page fails to render, and forgets the failure on leaving that page. */
export class ErrorBoundary extends Component<Props, { error?: Error }> {
  override state: { error?: Error } = {};

  static getDerivedStateFromError(error: Error): { error: Error } {
    return { error };
  }

  override componentDidUpdate(previous: Props): void {
    if (this.state.error && previous.location !== this.props.location) this.setState({ error: undefined });
  }

  override render(): ReactNode {
    const { error } = this.state;
    return error ? <LoadFailure error={error} retry={() => window.location.reload()} /> : this.props.children;
  }
}
