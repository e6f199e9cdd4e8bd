import { readFileSync } from "node:fs";
import { join } from "node:path";
import Ajv from "ajv";
import { expect } from "vitest";
import { ROOT } from "../support/files.js";

/** The published schema leaves room for later fields. Here there is none, so that no field goes undescribed. */
const closed = JSON.parse(readFileSync(join(ROOT, "schema/report.schema.json"), "utf8"), (_, value) =>
  value?.properties ? { ...value, additionalProperties: false } : value,
);
const validate = new Ajv({ allowUnionTypes: true }).compile(closed);

/** Returns the report, having checked that it is plain JSON that fits the schema. */
export function valid(report) {
  validate(report);
  expect(validate.errors).toBeNull();
  expect(JSON.parse(JSON.stringify(report))).toStrictEqual(report);
  return report;
}

export function expectSameBytes(actual, expected) {
  expect(Buffer.compare(actual, expected)).toBe(0);
}
