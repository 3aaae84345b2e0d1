export const DEFAULT_SOCKET_MODE = 0o660;
export const DEFAULT_BACKLOG = 16384;
