-- The extension's own objects. omqa_internal.upgrade then sees to each knowledge base.

@functions;
