<script setup>
const name = useRoute().query.name ?? useRequestEvent()?.context.name;
</script>

<template>
  <h1>Hello, {{ name }}</h1>
</template>
