export interface RecordingTables {
  segments: { object_id: number; bucket_id: number; channel: Uint8Array };
}

export const recordingQueries = {};

export const recordingTransactions = {};
