<script>
  const { data, form } = $props();
</script>

<h1>Hello, {(form ?? data).name}</h1>
