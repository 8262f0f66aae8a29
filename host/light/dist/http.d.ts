/** Makes a JSON-RPC request, and gives its result. */
export type Rpc = (method: string, params: unknown[]) => Promise<unknown>;
/** JSON-RPC over HTTP. */
export declare const overHttp: (url: string) => Rpc;
