import { type Html, inline, markup } from "./docs_page_html.ts";
import { type Schema, SCHEMAS } from "./openapi_schema.ts";

/** Lists the fields of a schema, with what they refer to spelled out in place. */
export function fieldList(root: Schema, schemas: Record<string, Schema>): Html {
  function resolve(schema: Schema): Schema {
    const present = withoutNull(schema);
    const target = present.$ref ? schemas[present.$ref.slice(SCHEMAS.length)]! : present;
    return { ...target, description: schema.description ?? target.description };
  }

  function typeName(schema: Schema): string {
    const { type, format, items } = resolve(schema);
    const name = items ? `array of ${typeName(items)}` : format ?? type!;
    return withoutNull(schema) === schema ? name : `${name} or null`;
  }

  function members(schema: Schema, within: string[]): Html | undefined {
    const { $ref } = withoutNull(schema);
    // A type may contain itself.
    if ($ref && within.includes($ref)) return undefined;
    const path = $ref ? [...within, $ref] : within;
    const { items, anyOf, properties = {}, required } = resolve(schema);
    if (items) return members(items, path);
    const entries =
      anyOf?.map((variant) =>
        markup`<li><p>With <code>$type</code> <code class="name">${variant.title}</code></p>
${note(resolve(variant).description)}${members(variant, path)}</li>`
      ) ?? Object.entries(properties).map(([name, property]) => {
        const resolved = resolve(property);
        const optional = !required?.includes(name) && "optional";
        const facts = [typeName(property), optional, ...bounds(resolved)].filter(Boolean);
        return markup`<li><p><code class="name">${name}</code> <span class="muted small">${facts.join(" · ")}</span></p>
${note(resolved.description)}${note(choices(resolved.items ? resolve(resolved.items) : resolved))}
${members(property, path)}</li>`;
      });
    return entries.length > 0 ? markup`<ul class="fields">${entries}</ul>` : undefined;
  }

  return members(root, []) ?? markup`<p><code>{}</code></p>`;
}

function withoutNull(schema: Schema): Schema {
  return schema.anyOf?.at(-1)?.type === "null" ? schema.anyOf[0]! : schema;
}

function note(text: string | undefined): Html | undefined {
  return text ? markup`<p class="small">${inline(text)}</p>` : undefined;
}

function choices(schema: Schema): string | undefined {
  const values = schema.enum ?? schema["x-known-values"];
  return values && `${schema.enum ? "One of" : "Known values:"} ${values.map((value) => `\`${value}\``).join(", ")}.`;
}

function bounds(schema: Schema): (string | false)[] {
  return [
    range(schema.minimum, schema.maximum),
    range(schema.minItems, schema.maxItems, " items"),
    !!schema.minLength && "not empty",
    range(undefined, schema["x-max-graphemes"], " graphemes"),
    range(undefined, schema["x-max-bytes"], " bytes"),
    schema.default !== undefined && `default ${schema.default}`,
    schema.const !== undefined && `always ${schema.const}`,
  ];
}

function range(least: number | undefined, most: number | undefined, unit = ""): string | false {
  const [from, to] = [least, most].map((count) => count?.toLocaleString("en"));
  if (from && to) return `${from} to ${to}${unit}`;
  return from ? `at least ${from}${unit}` : !!to && `at most ${to}${unit}`;
}
