// Uses each free-form object of the API, with no cast.

import createClient from "openapi-fetch";
import type { components, paths } from "./writ.js";

declare const process: { argv: string[] };
const [baseUrl, key] = process.argv.slice(2);
const writ = createClient<paths>({ baseUrl, headers: { Authorization: `Bearer ${key}` } });

const path = { org: "acme", domain: "payments" };
const context = { amount: 25000, method: "wire", vendor: { country: "NO", age_days: 3 } };
const request = { ...path, action: "release", context };

const one = await writ.POST("/v1/decide", { body: request });
const batch = await writ.POST("/v1/decide/batch", { body: { requests: [request] } });
const listed = await writ.GET("/v1/worlds/{org}/{domain}/actions", { params: { path } });
const card = await writ.GET("/v1/worlds/{org}/{domain}/card", { params: { path } });

// What an application's own tests would write.
type Schemas = components["schemas"];
export const outputs: Schemas["WorkFrame"]["outputs"] = { approvals_needed: 2 };
export const schema: Schemas["Action"]["context_schema"] = { type: "object" };
export const someCard: Schemas["Card"] = { domain: "payments" };

console.log(
  JSON.stringify([
    one.data?.work_frame.outputs.approvals_needed,
    batch.data?.results[0].decision?.status,
    listed.data?.actions[0].context_schema.type,
    card.data?.domain,
  ]),
);
